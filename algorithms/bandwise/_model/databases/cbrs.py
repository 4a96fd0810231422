"""CBRS: a grant's `operationParam`, with the heartbeat that allows it to be used."""

from typing import Annotated, Any

from pydantic import Field

from bandwise._model.cell import Cell
from bandwise._model.databases.arithmetic import (
    MHZ,
    NOT_COVERED,
    FrequencyRange,
    Part,
    Reading,
    Response,
    Span,
    caps_of,
    decibels,
)
from bandwise._model.errors import Invalid
from bandwise._model.permits import Allowance
from bandwise._model.times import Time

_REFUSALS = {105: "deregistered", 500: "terminated", 501: "suspended", 502: "out of step"}


class _Operation(Part):
    max_eirp: Annotated[float, Field(strict=True, ge=-137, le=37)]  # dBm per MHz.
    operation_frequency_range: FrequencyRange


class _Verdict(Part):
    response: Response


class _Heartbeat(Part):
    transmit_expire_time: Time
    grant_expire_time: Time | None = None
    operation_param: _Operation | None = None  # What the SAS would rather grant.


class _Grant(Part):
    operation_param: _Operation
    heartbeat: _Heartbeat


def read_cbrs(cell: Cell, answer: dict[str, Any]) -> Reading:
    if "heartbeat" not in answer:
        raise Invalid("is required: a grant alone allows nothing", field="cbrs.heartbeat")
    if code := _Verdict.read(answer["heartbeat"], "cbrs.heartbeat").response.response_code:
        meaning = f" ({_REFUSALS[code]})" if code in _REFUSALS else ""
        return Reading([], f"the SAS answered {code}{meaning}")
    grant = _Grant.read(answer, "cbrs")
    granted, heartbeat = grant.operation_param, grant.heartbeat

    def eirp(channel: Span) -> float | None:
        if not granted.operation_frequency_range.span().holds(channel):
            return None
        per_mhz, advised = granted.max_eirp, heartbeat.operation_param
        if advised and advised.operation_frequency_range.span().overlaps(channel):
            per_mhz = min(per_mhz, advised.max_eirp)
        return per_mhz + decibels(channel.width / MHZ)

    expires = min(filter(None, (heartbeat.transmit_expire_time, heartbeat.grant_expire_time)))
    caps = caps_of(cell, eirp)
    return Reading([Allowance(caps, expires)]) if caps else Reading([], NOT_COVERED)
