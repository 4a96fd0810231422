"""The words of the OpenAPI document, from the files beside this one."""

import json
import tomllib
from pathlib import Path
from typing import Any

from bandwise_service._api.problems import STATUS

INTRODUCTION = Path(__file__).with_name("introduction.md").read_text("utf-8")
_WITH_UNITS = {
    "Cell": "max_power target_delay price_hold",
    "Area": "target_delay",
    "Channel": "max_power",
    "Technology": "cost",
    "PowerCurve": "scale max_price",
    "ExponentialCurve": "scale decay max_price",
}


def described(schemas: dict[str, Any]) -> dict[str, Any]:
    """Describe every property. A schema's own table comes before the common one."""
    words: dict[str, Any] = {}
    for file in ("properties.toml", "batch_properties.toml"):
        words |= tomllib.loads(Path(__file__).with_name(file).read_text("utf-8"))
    schemas["Problem"]["properties"]["code"]["enum"] = list(STATUS)
    for name, schema in schemas.items():
        name = name.removeprefix("Versioned")
        for field, entry in schema.get("properties", {}).items():
            text = words.get(name, {}).get(field) or words["common"].get(field)
            # Generators take a property that has a default to be always present.
            if (default := entry.pop("default", None)) is not None and schema.get(
                "additionalProperties"
            ) is False:
                text = f"{text} Default: `{json.dumps(default)}`."
            elif default is not None:
                schema.setdefault("required", []).append(field)
            if field in _WITH_UNITS.get(name, "").split():
                _allow_text(entry)
            entry["description"] = text
    for part in schemas["MenuCurve"]["properties"]["points"]["items"]["prefixItems"]:
        _allow_text(part)
    return schemas


def _allow_text(entry: dict[str, Any]) -> None:
    numbers = entry.get("anyOf") or [dict(entry)]
    entry.clear()
    entry["anyOf"] = [*numbers, {"type": "string", "description": "A number with its unit."}]
