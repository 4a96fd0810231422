"""The figures of one period, by id. Sheets add up: minutes to hours, and hours to days."""

from typing import NamedTuple

import msgspec
import numpy as np

from bandwise._model.books import AreaFigures, BookPeriod, ChannelFigures
from bandwise._model.times import as_time
from bandwise._support.jit import Floats

# The rows of a sheet's tables. They are stored in this order.
TOTALS = ("slots", "revenue", "cost", "arrivals", "delivered", "unsettled", "resyncs", "changes")
SLOTS, POWERED, PRESUMED, LEASE_COST, COLLISIONS, ESTIMATED, POWER, SPENT = range(8)
CHANNEL_ROWS, AREA_ROWS = 8, 6  # An area's are the arguments of `AreaFigures.from_sums`.
TOLERANCE, BURST, DETECTION = range(3)
_SUMS, _PEAKS = slice(POWER), slice(POWER, None)


class Sheet(NamedTuple):
    """Each table has a column for each id. `budgets` are 0 on a channel that had none."""

    totals: Floats
    channel_ids: list[str]
    area_ids: list[str]
    channels: Floats
    areas: Floats
    budgets: Floats

    @classmethod
    def blank(cls, channel_ids: list[str], area_ids: list[str]) -> "Sheet":
        return cls(
            np.zeros(len(TOTALS)),
            channel_ids,
            area_ids,
            np.zeros((CHANNEL_ROWS, len(channel_ids))),
            np.zeros((AREA_ROWS, len(area_ids))),
            np.zeros((3, len(channel_ids))),
        )

    @property
    def is_empty(self) -> bool:
        return not (self.totals.any() or self.channels[_SUMS].any())

    def shortened(self) -> "Sheet":
        """With the highest powers cut to 7 digits, which saves an eighth of the bytes.

        They are cut, not rounded, so that none seems to have been above its cap.
        """
        channels = self.channels.copy()
        channels[POWER].view(np.uint64)[:] &= ~np.uint64(2**29 - 1)
        return self._replace(channels=channels)

    def period(self, start: float, end: float) -> BookPeriod:
        slots, revenue, cost, arrivals, delivered, *counts = self.totals.tolist()
        columns = zip(self.channels.T.tolist(), self.budgets.T.tolist(), strict=True)
        unsettled, resyncs, changes = map(round, counts)
        return BookPeriod(
            as_time(start), as_time(end), round(slots), revenue, cost, revenue - cost,
            arrivals, delivered, unsettled, resyncs, changes,
            {
                name: AreaFigures.from_sums(round(column[0]), round(column[1]), *column[2:])
                for name, column in zip(self.area_ids, self.areas.T.tolist(), strict=True)
            },
            {name: _figures(*pair) for name, pair in zip(self.channel_ids, columns, strict=True)},
        )  # fmt: skip


def _figures(column: list[float], budget: list[float]) -> ChannelFigures:
    figures = ChannelFigures(
        slots=round(column[SLOTS]),
        powered_slots=round(column[POWERED]),
        highest_power=column[POWER],
        collisions=round(column[COLLISIONS]),
        presumed_collisions=round(column[PRESUMED]),
        estimated_collisions=column[ESTIMATED],
        budget_spent=round(column[SPENT], 6),
        lease_cost=column[LEASE_COST],
    )
    if budget[BURST]:
        figures.allowed_collisions = budget[TOLERANCE] * column[SLOTS]
        figures.collision_burst, figures.collision_detection = budget[BURST], budget[DETECTION]
    return figures


def added(first: Sheet | None, second: Sheet) -> Sheet:
    if first is None:
        return second
    if (first.channel_ids, first.area_ids) != (second.channel_ids, second.area_ids):
        channel_ids = list(dict.fromkeys(first.channel_ids + second.channel_ids))
        area_ids = list(dict.fromkeys(first.area_ids + second.area_ids))
        first, second = (_spread(sheet, channel_ids, area_ids) for sheet in (first, second))
    channels = first.channels + second.channels
    channels[_PEAKS] = np.maximum(first.channels[_PEAKS], second.channels[_PEAKS])
    budgets = np.maximum(first.budgets, second.budgets)
    old, new = first.budgets[TOLERANCE], second.budgets[TOLERANCE]
    if (old != new).any():  # Their mean by slots, which leaves an unchanged one exactly as it is.
        share = second.channels[SLOTS] / np.maximum(channels[SLOTS], 1)
        budgets[TOLERANCE] = np.where(share == 1, new, old + share * (new - old))
    totals, areas = first.totals + second.totals, first.areas + second.areas
    return Sheet(totals, first.channel_ids, first.area_ids, channels, areas, budgets)


def _spread(sheet: Sheet, channel_ids: list[str], area_ids: list[str]) -> Sheet:
    def places(some: list[str], among: list[str]) -> list[int]:
        at = {name: n for n, name in enumerate(among)}
        return [at[name] for name in some]

    wide, columns = Sheet.blank(channel_ids, area_ids), places(sheet.channel_ids, channel_ids)
    wide.channels[:, columns], wide.budgets[:, columns] = sheet.channels, sheet.budgets
    wide.areas[:, places(sheet.area_ids, area_ids)] = sheet.areas
    return wide._replace(totals=sheet.totals)


_decode_heading = msgspec.msgpack.Decoder(tuple[list[str], list[str], bytes]).decode


def heading_of(sheet: Sheet) -> bytes:
    """The ids and budgets, which seldom differ from those of the period before."""
    budgets = sheet.budgets.astype("<f8").tobytes()
    return msgspec.msgpack.encode((sheet.channel_ids, sheet.area_ids, budgets))


def figures_of(sheet: Sheet) -> bytes:
    """The rest: a bit for each number that is not 0, then those numbers.

    Their first bytes come first, then their second ones, as like bytes compress best together.
    """
    numbers = np.concatenate((sheet.totals, sheet.channels.ravel(), sheet.areas.ravel()))
    given = numbers != 0
    planes = numbers[given].astype("<f8").view(np.uint8).reshape(-1, 8).T
    return b"".join((np.packbits(given).tobytes(), planes.tobytes()))


def sheet_from(heading: bytes, figures: bytes) -> Sheet:
    channel_ids, area_ids, budgets = _decode_heading(heading)
    first, last = len(TOTALS), len(TOTALS) + CHANNEL_ROWS * len(channel_ids)
    numbers, raw = np.zeros(last + AREA_ROWS * len(area_ids)), np.frombuffer(figures, np.uint8)
    bits, planes = np.split(raw, [-(-len(numbers) // 8)])
    given = np.unpackbits(bits, count=len(numbers)).astype(np.bool_)
    numbers[given] = planes.reshape(8, -1).T.copy().view("<f8").ravel()
    return Sheet(
        numbers[:first],
        channel_ids,
        area_ids,
        numbers[first:last].reshape(CHANNEL_ROWS, len(channel_ids)),
        numbers[last:].reshape(AREA_ROWS, len(area_ids)),
        np.frombuffer(budgets, "<f8").reshape(3, len(channel_ids)),
    )
