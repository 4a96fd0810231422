"""Times as people type them, and the calendar of their time zone.

Every time that is returned is in UTC, as Python compares and subtracts two times of one zone by
their clock faces, which is wrong across a change of daylight saving.
"""

import calendar
import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from bandwise import Invalid
from bandwise.inputs import quoted

Step = Literal["minute", "hour", "day", "week", "month", "year"]

LENGTHS: dict[Step, timedelta] = {
    "minute": timedelta(minutes=1),
    "hour": timedelta(hours=1),
    "day": timedelta(days=1),
    "week": timedelta(days=7),
    "month": timedelta(days=31),
    "year": timedelta(days=366),
}
"""The longest that each can be, apart from a change of the clocks."""

_EXAMPLES = "yesterday, 'yesterday 18:00', '2026-03-04 18:00', 'last week' or 7d"
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_SECONDS = {
    name: seconds
    for seconds, names in {
        1: "s sec second",
        60: "m min minute",
        3600: "h hr hour",
        86400: "d day",
        7 * 86400: "w wk week",
    }.items()
    for name in names.split()
}
_OFFSET = r"(?:utc|gmt)? ?([+-])(\d{1,2}):?([0-5]\d)?"
_AMOUNT = r"(\d{1,6}(?:\.\d+)?) ?([a-z]+)"
_AGO = re.compile(rf"(?:now ?- ?|-|last |past )?((?:{_AMOUNT} ?)+?)(?: ago)?")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t| )(?:at )?(?P<hour>\d{1,2})(?=:| ?[ap]m)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)? ?(?P<half>[ap]m)?"
    rf"(?: ?(?P<zone>z|{_OFFSET}|utc|gmt|(?!sat|sept|oct)[a-z]{{1,4}}t))?(?: |$)"
)


class Span(NamedTuple):
    """From `start` up to, but not including, `end`. They are equal for a moment."""

    start: datetime
    end: datetime


class Calendar(NamedTuple):
    """Days and clock times in one zone. None is this machine's."""

    zone: tzinfo | None = None

    @classmethod
    def named(cls, name: str | None) -> "Calendar":
        if name is None or name.lower() == "local":
            return cls()
        if zone := _fixed_zone(name.strip().lower()):
            return cls(zone)
        known = {key.lower(): key for key in available_timezones()}
        if key := known.get(name.strip().lower().replace(" ", "_")):
            return cls(ZoneInfo(key))
        raise Invalid(
            f"{quoted(name)} is not a time zone; write it as in Europe/Berlin, UTC or +05:30",
            field="--zone",
        )

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone)

    def show(self, moment: datetime) -> str:
        """With its offset from UTC, so that it means one moment wherever it is read."""
        local = self.local(moment)
        offset = f"{local:%z}"
        zone = f"UTC{offset[:3]}:{offset[3:5]}" if local.utcoffset() else "UTC"
        return f"{local:%Y-%m-%d %H:%M} {zone}"

    def midnight(self, day: date) -> datetime:
        """When the day begins, also where the clocks skip 00:00."""
        face = datetime.combine(day, time())
        return min(self.moments(face), default=None) or max(self._readings(face))

    def moments(self, face: datetime) -> list[datetime]:
        """When the clock shows this: once, or twice or never around a change of the clocks."""
        return sorted(m for m in self._readings(face) if self.local(m).replace(tzinfo=None) == face)

    def _readings(self, face: datetime) -> set[datetime]:
        return {face.replace(tzinfo=self.zone, fold=fold).astimezone(UTC) for fold in (0, 1)}

    def around(self, moment: datetime, step: Step) -> Span:
        """The minute, hour, day, week, month or year that holds a moment."""
        local = self.local(moment)
        if step in ("minute", "hour"):
            start = moment.replace(second=0, microsecond=0)
            start -= timedelta(minutes=local.minute if step == "hour" else 0)
            return Span(start, start + LENGTHS[step])
        return self.days(local.date(), step)

    def days(self, day: date, step: Step = "day") -> Span:
        """The day itself, or its week from Monday, its month or its year."""
        first = _first_day(day, step)
        return Span(self.midnight(first), self.midnight(_first_day(first + LENGTHS[step], step)))


def _first_day(day: date, step: Step) -> date:
    if step == "week":
        return day - timedelta(days=day.weekday())
    if step == "month":
        return day.replace(day=1)
    return day.replace(month=1, day=1) if step == "year" else day


def _fixed_zone(text: str) -> tzinfo | None:
    if text in ("z", "utc", "gmt"):
        return UTC
    if (match := re.fullmatch(_OFFSET, text)) and int(match[2]) <= 14:
        size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size)
    return None


def read_time(
    text: str, flag: str, dates: Calendar, now: datetime, after: datetime | None = None
) -> Span:
    """The moment, or the whole day, week, month or year, that `text` names.

    A clock time with no day is the first one `after` that moment, or else the latest so far.
    """
    try:
        if re.search(r"\d ?M\b", text):
            raise Invalid("could be minutes or months; write min or months")
        words = " ".join(text.lower().replace(",", " ").replace("\u2212", "-").split())
        words = re.sub(r"\bnoon\b", "12:00", words).replace("midnight", "00:00")
        span = _read(words, dates, now, after)
        if span and span.start.year < 1970:
            raise Invalid("is before 1970")
    except Invalid as error:
        raise Invalid(f"{quoted(text)} {error.detail}", field=flag) from None
    except (ValueError, OverflowError, OSError):
        raise Invalid(f"{quoted(text)} is not in the calendar", field=flag) from None
    if span is None:
        raise Invalid(f"{quoted(text)} is not a time; write it as in {_EXAMPLES}", field=flag)
    return span


def read_range(start: str, end: str | None, dates: Calendar, now: datetime) -> Span:
    """`--from` and `--to`. An end that names a whole day, week or month includes it."""
    first = read_time(start, "--from", dates, now).start
    last = now if end is None else read_time(end, "--to", dates, now, first).end
    if first > now:
        raise Invalid(f"{dates.show(first)} is in the future", field="--from")
    if end is not None and last <= first:
        raise Invalid(f"{dates.show(last)} is not after {dates.show(first)}", field="--to")
    return Span(first, last)


def _read(words: str, dates: Calendar, now: datetime, after: datetime | None) -> Span | None:
    if moment := _ago(words, dates, now):
        return Span(moment, moment)
    if not (clock := _CLOCK.search(words)):
        found = _days(words, dates.local(now).date())
        return dates.days(*found) if found else None
    if fixed := _fixed_zone(clock["zone"] or ""):
        dates = Calendar(fixed)
    if rest := f"{words[: clock.start()]} {words[clock.end() :]}".strip():
        day, step = _days(rest, dates.local(now).date()) or (None, None)
        if day is None or step != "day":
            return None
    else:
        near = dates.local(after or now).replace(tzinfo=None)
        day = near.date()
        if after and _face(day, clock) <= near:
            day += timedelta(days=1)
        elif not after and _face(day, clock) > near:
            day -= timedelta(days=1)
    moment = _only_moment(_face(day, clock), dates, None if fixed else clock["zone"])
    return Span(moment, moment)


def _ago(words: str, dates: Calendar, now: datetime) -> datetime | None:
    if words == "now":
        return now
    if not (match := _AGO.fullmatch(re.sub(r"^(an?|last|past) (?=hour|minute|day\b)", "1", words))):
        return None
    moment = now
    for count, unit in re.findall(_AMOUNT, match[1]):
        unit = unit.removesuffix("s") if len(unit) > 2 else unit
        if unit in _SECONDS:
            moment -= timedelta(seconds=float(count) * _SECONDS[unit])
        elif unit in ("mo", "month", "y", "year") and count.isdigit():
            local = dates.local(moment)
            months = int(count) * (12 if unit.startswith("y") else 1)
            year, month = divmod(12 * local.year + local.month - 1 - months, 12)
            day = min(local.day, calendar.monthrange(year, month + 1)[1])
            moment = local.replace(year, month + 1, day).astimezone(UTC)
        else:
            return None
    return moment


def _days(words: str, today: date) -> tuple[date, Step] | None:
    """A day, and whether it stands for itself or for its week, month or year."""
    if words in ("today", "yesterday"):
        return today - timedelta(days=words == "yesterday"), "day"
    steps: tuple[Step, ...] = ("week", "month", "year")
    for step in steps:
        if words in (f"this {step}", f"last {step}"):
            return _first_day(today, step) - timedelta(days=words.startswith("last")), step
    if weekday := _position(words.removeprefix("last "), _WEEKDAYS):
        back = (today.isoweekday() - weekday) % 7 or 7 * words.startswith("last ")
        return today - timedelta(days=back), "day"
    if match := re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?", words):
        day = date(int(match[1]), int(match[2] or 1), int(match[3] or 1))
        return day, "day" if match[3] else "month" if match[2] else "year"
    if match := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", words):
        return date(int(match[3]), int(match[2]), int(match[1])), "day"
    if re.fullmatch(r"\d\d?[-/]\d\d?([-/]\d{2,4})?", words):
        raise Invalid("could have the day or the month first; write it as in 2026-03-04")
    return _named_month(words, today)


def _named_month(words: str, today: date) -> tuple[date, Step] | None:
    """As in `4 March 2026`, `Mar 4th` or `March`. With no year, it is the latest so far."""
    nth = r"(\d\d?)(?:st|nd|rd|th|\.)?"
    match = re.fullmatch(rf"(?:{nth}[ -])?([a-z]+)\.?(?: {nth})?(?:[ -](\d{{4}}))?", words)
    if not match or (match[1] and match[3]) or not (month := _position(match[2], _MONTHS)):
        return None
    day = match[1] or match[3]
    year = int(match[4] or today.year - ((month, int(day or 1)) > (today.month, today.day)))
    return date(year, month, int(day or 1)), "day" if day else "month"


def _position(word: str, names: str) -> int | None:
    """Counted from 1. Three letters are enough."""
    found = (n for n, name in enumerate(names.split(), 1) if name.startswith(word))
    return next(found, None) if len(word) >= 3 else None


def _face(day: date, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float(clock["second"] or 0)
    if clock["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    elif clock["half"] or (hour, minute, second) > (24, 0, 0):
        raise Invalid("is not a time of day")
    if minute > 59 or second >= 60:
        raise Invalid("is not a time of day")
    return datetime.combine(day, time()) + timedelta(hours=hour, minutes=minute, seconds=second)


def _only_moment(face: datetime, dates: Calendar, abbreviation: str | None) -> datetime:
    if not (moments := dates.moments(face)):
        raise Invalid("did not happen: the clocks went forward over it")
    if abbreviation:  # They are not unique in the world, so only the zone's own is understood.
        moments = [m for m in moments if f"{dates.local(m):%Z}".lower() == abbreviation]
        if not moments:
            raise Invalid("names another time zone; use --zone, or an offset such as +01:00")
    if len(moments) > 1:
        both = " or ".join(quoted(dates.show(moment)) for moment in moments)
        raise Invalid(f"happened twice, as the clocks went back; write {both}")
    return moments[0]
