"""What applying a file would change."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple


class Change(NamedTuple):
    """`old` or `new` is None where the field is absent."""

    field: str
    old: Any
    new: Any

    def __str__(self) -> str:
        if self.old is None:
            return f"+ {self.field}: {_short(self.new)}"
        if self.new is None:
            return f"- {self.field}: {_short(self.old)}"
        return f"~ {self.field}: {_short(self.old)} → {_short(self.new)}"


def _short(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 100 else f"{text[:97]}..."


def changes(old: Any, new: Any, field: str = "") -> Iterator[Change]:
    """Lists of things with ids are compared by id, and their order apart."""
    if _have_ids(old) and _have_ids(new):
        old, new = ({item["id"]: item for item in items} for items in (old, new))
        orders = [name for name in old if name in new], [name for name in new if name in old]
        if orders[0] != orders[1]:
            yield Change(f"{field} (order)", *orders)
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from changes(old.get(key), new.get(key), f"{field}.{key}".removeprefix("."))
    elif old != new:
        yield Change(field, old, new)


def _have_ids(items: Any) -> bool:
    return isinstance(items, list) and all(
        isinstance(item, dict) and "id" in item for item in items
    )
