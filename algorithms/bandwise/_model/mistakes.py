"""pydantic's report, as one sentence for each mistake."""

import difflib
import itertools

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bandwise._model.errors import Invalid, gathered, quoted

MOST_MISTAKES = 20
_BRANCHES = ("constrained-", "dict[", "list[", "literal[", "function-", "[key]")


class Misread:
    """Stands in for a value that could not be converted, so that validation goes on past it."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


def explain(error: ValidationError) -> Invalid:
    """The first mistake, with the rest as its `others`."""
    faults = error.errors(include_url=False)[:200]
    # A misspelt field is also a missing one, and the misspelling is the better clue.
    extra = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    rest = [f for f in faults if f["type"] != "extra_forbidden" and not _is_misspelt(f, extra)]
    by_value: dict[tuple[int | str, ...], ErrorDetails] = {}
    for fault in extra + rest:
        # Each branch of a union complains. The deepest is the one that was meant.
        value = tuple(
            itertools.takewhile(lambda part: not str(part).startswith(_BRANCHES), fault["loc"])
        )
        by_value[value] = max(by_value.get(value, fault), fault, key=lambda each: len(each["loc"]))
    found = gathered([mistake for fault in by_value.values() for mistake in _mistakes(fault)])
    found.others = found.others[: MOST_MISTAKES - 1]
    return found


def _is_misspelt(fault: ErrorDetails, extra: list[ErrorDetails]) -> bool:
    if fault["type"] != "missing":
        return False
    beside = [str(each["loc"][-1])[:64] for each in extra if each["loc"][:-1] == fault["loc"][:-1]]
    return bool(difflib.get_close_matches(str(fault["loc"][-1]), beside))


def _mistakes(fault: ErrorDetails) -> list[Invalid]:
    field, cause = _path(fault["loc"]), fault.get("ctx", {}).get("error")
    if not isinstance(cause, Invalid):
        return [Invalid(_cause(fault, field), field=field or None)]
    return [
        Invalid(
            each.detail.removeprefix(f"{each.field}: "),
            field=field
            if each.field == field
            else ".".join(filter(None, (field, each.field))) or None,
        )
        for each in (cause, *cause.others)
    ]


def _path(location: tuple[int | str, ...]) -> str:
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif not part.startswith(_BRANCHES):
            path += "." + (part if part.isprintable() and len(part) <= 64 else quoted(part))
    return path.removeprefix(".")


def _cause(fault: ErrorDetails, field: str) -> str:
    kind, limits = fault["type"], fault.get("ctx", {})
    if isinstance(fault["input"], Misread):
        return fault["input"].cause
    if kind == "greater_than_equal" and field.startswith("gains."):
        return "a gain is a linear ratio and cannot be negative; send decibels as gains_db"
    if kind == "greater_than_equal":
        return f"must be at least {limits['ge']:g}"
    if kind == "less_than_equal":
        return f"must be at most {limits['le']:g}"
    if kind == "string_pattern_mismatch" and field.endswith("currency"):
        return "must be a short name or sign with no digits or spaces, such as EUR"
    if kind == "string_pattern_mismatch":
        return (
            f"{quoted(fault['input'])} is not an id: use 1 to 64 letters, digits, '.', '_' or "
            "'-', starting with a letter or digit"
        )
    if kind == "union_tag_not_found":
        return f"the field {limits['discriminator']} is required"
    if kind == "union_tag_invalid":
        return f"{limits['discriminator']} must be one of {limits['expected_tags']}"
    known = {"extra_forbidden": "unknown field; check its spelling", "missing": "is required"}
    return known.get(kind, fault["msg"][:300])
