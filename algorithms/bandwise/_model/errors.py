"""Refusals. Raising one of these means that nothing was changed."""

from typing import Any


class BandwiseError(Exception):
    """A refusal with a stable `code`, a `detail` for people and the `field` at fault, if any."""

    code = "error"

    def __init__(self, detail: str, *, field: str | None = None) -> None:
        self.detail = f"{field}: {detail}" if field else detail
        self.field = field
        super().__init__(self.detail)

    def __reduce__(self) -> tuple[Any, ...]:
        # The default would call __init__ with the message alone.
        return type(self).__new__, (type(self), *self.args), self.__dict__


class Invalid(BandwiseError, ValueError):
    """The input is wrong, whatever the state. `unknown` lists ids that `field` cannot take.

    `others` holds the further mistakes that were found in the same input.
    """

    code = "invalid"
    unknown: tuple[str, ...] = ()
    others: tuple["Invalid", ...] = ()

    def within(self, source: object) -> "Invalid":
        """The same mistakes, each led by the name of the file that they are in."""
        return gathered([Invalid(f"{source}: {each.detail}") for each in (self, *self.others)])


def gathered(mistakes: list[Invalid]) -> Invalid:
    """The first, carrying the rest."""
    first, *rest = dict.fromkeys(
        each for mistake in mistakes for each in (mistake, *mistake.others)
    )
    for each in rest:
        each.others = ()
    first.others = tuple(rest)
    return first


class Conflict(BandwiseError):
    """The input does not fit what happened before. `last` is the highest slot or event so far."""

    def __init__(
        self, detail: str, *, last: int | None, code: str = "conflict", field: str | None = None
    ) -> None:
        super().__init__(detail, field=field)
        self.code = code
        self.last = last


def quoted(text: object) -> str:
    """Show a user's text in a message: escaped, and short."""
    shown = repr(text)
    return shown if len(shown) <= 80 else shown[:76] + "...'"
