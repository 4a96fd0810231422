"""Finding a spectrum database's answer in a file, however much was saved around it.

The service reads the answer itself. This only tells which kind it is.
"""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from bandwise import Invalid
from bandwise.inputs import quoted, read_text

KINDS = ("cbrs", "afc", "paws", "caps")

_HTTP_HEAD = re.compile(r"(?:\s*HTTP/[\d.]+ \d{3}.*\n(?:.+\n)*\n)+")
_AFC_ITEM = {
    "availabilityExpireTime",
    "availableChannelInfo",
    "availableFrequencyInfo",
    "rulesetId",
}

Fields = dict[str, Any]


def read_permit(path: Path, grant: Path | None = None, grant_id: str | None = None) -> Fields:
    """The body for `PUT`, with one of `KINDS`. It has `issued` only if the file does."""
    saved, granted = _read(path), grant and _read(grant)
    try:
        permit = _permit(saved, granted, grant_id)
    except Invalid as error:
        raise error.within(path) from None
    if (grant or grant_id) and "cbrs" not in permit:
        raise Invalid(f"--grant and --grant-id are for CBRS, and {path} is no heartbeat's answer")
    return permit


def _read(path: Path) -> Any:
    text = read_text(path)
    if head := _HTTP_HEAD.match(text):  # As `curl -i` saves it. Blank lines keep the numbering.
        text = "\n" * head[0].count("\n") + text[head.end() :]
    if not (start := text.lstrip()):
        raise Invalid(f"{path} has no answer in it")
    if not start.startswith(("{", "[")):
        raise Invalid(f"{path} is not valid JSON: it begins with {quoted(start.splitlines()[0])}")
    try:
        return json.loads(text, object_pairs_hook=_once_each, parse_constant=_not_a_number)
    except (ValueError, RecursionError) as error:
        if isinstance(error, json.JSONDecodeError) and error.msg == "Extra data":
            raise Invalid(
                f"{path} has more after one answer, at line {error.lineno}; save only the latest"
            ) from None
        raise Invalid(f"{path} is not valid JSON: {error}") from None


def _once_each(pairs: list[tuple[str, Any]]) -> Fields:
    """JSON would keep the last of two limits, which may be the higher."""
    if len(fields := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{quoted(name)} appears twice in one object")
    return fields


def _not_a_number(word: str) -> None:
    raise ValueError(f"{word} is not a number")


def _permit(saved: Any, granted: Any, grant_id: str | None) -> Fields:
    if isinstance(saved, list):
        if len(saved) != 1:
            raise Invalid(f"holds a list of {len(saved)} items; save only the latest answer")
        saved = saved[0]
    fields = saved if isinstance(saved, dict) else {}
    if fields.keys() & KINDS:
        return fields
    if "request" in fields and "response" in fields:  # A log's record of one exchange.
        return _permit(fields["response"], granted, grant_id)
    if "availableSpectrumInquiryResponses" in fields:
        return {"afc": fields}
    if fields.keys() & _AFC_ITEM:
        return {"afc": {"availableSpectrumInquiryResponses": [fields]}}
    if "jsonrpc" in fields and fields.keys() & {"result", "error"}:
        return {"paws": fields}
    if "spectrumSpecs" in fields:
        return {"paws": {"jsonrpc": "2.0", "result": fields}}
    if fields.keys() & {"heartbeat", "heartbeatResponse", "transmitExpireTime"} or (
        "cbsdId" in fields and _is_refusal(fields)
    ):
        return {"cbrs": _cbrs(fields, granted, grant_id)}
    if fields.keys() & {"grantRequest", "grantResponse", "grantExpireTime", "operationParam"}:
        raise Invalid(
            "a CBRS grant alone allows nothing; give the heartbeat's answer as the file, and the "
            "grant's request with --grant"
        )
    raise Invalid(
        "this is no CBRS heartbeat's answer (heartbeatResponse), AFC answer "
        "(availableSpectrumInquiryResponses) or PAWS answer (jsonrpc and result)"
    )


def _cbrs(fields: Fields, granted: Any, grant_id: str | None) -> Fields:
    beats = _items(fields, "heartbeat" if "heartbeat" in fields else "heartbeatResponse")
    if grant_id:
        beats = [beat for beat in beats if str(beat.get("grantId")) == grant_id]
        if not beats:
            raise Invalid(f"has no answer for the grant {quoted(grant_id)}")
    if len(beats) != 1:
        raise Invalid(f"has answers for {len(beats)} grants; choose one with --grant-id")
    [beat] = beats
    if granted is None and _is_refusal(beat):  # Stopping must not wait for a second file.
        return {"heartbeat": beat}
    # An operationParam within a heartbeat's answer is only what the SAS suggests asking for next.
    if (
        granted is None
        and beat is not fields
        and fields.keys() & {"operationParam", "grantRequest"}
    ):
        granted = fields
    if granted is None:
        raise Invalid(
            "a heartbeat's answer does not say which frequencies and power were granted; give the "
            "grant's request with --grant"
        )
    return {"operationParam": _operation(granted, beat), "heartbeat": beat}


def _is_refusal(beat: Fields) -> bool:
    response = beat.get("response")
    return isinstance(response, dict) and response.get("responseCode", 0) != 0


def _operation(granted: Any, beat: Fields) -> Any:
    """What the grant was for. Where the files name a device or a grant, they must agree."""
    if isinstance(granted, dict) and "operationFrequencyRange" in granted:
        return granted
    if isinstance(granted, dict) and "request" in granted:
        granted = granted["request"]
    requests = [
        request
        for request in _items(granted, "grantRequest")
        if "operationParam" in request and "response" not in request
    ]
    if not requests:
        raise Invalid("--grant must be the grant's request, which holds its operationParam")
    for name in beat.keys() & {"cbsdId", "grantId"}:
        requests = [request for request in requests if request.get(name, beat[name]) == beat[name]]
        if not requests:
            raise Invalid(f"is for the {name} {quoted(beat[name])}, but the grant is for another")
    if len(requests) > 1:
        raise Invalid(f"could be for any of {len(requests)} grants; give --grant only its own")
    return requests[0]["operationParam"]


def _items(message: Any, name: str) -> list[Fields]:
    """CBRS sends a list under a name. People also save just the list, or one item of it."""
    if isinstance(message, dict) and name in message:
        return _items(message[name], f"{name}Response" if name == "heartbeat" else "")
    listed = message if isinstance(message, list) else [message]
    return [item for item in listed if isinstance(item, dict)]
