"""The real client, keeping a history of what each cell or pool sent and heard."""

import time
from collections import defaultdict
from contextlib import suppress

import msgspec

from bandwise_service.client import AsyncClient, Unavailable
from bandwise_service.client._wire import ask
from tests.faults.checker import Call, Read

DEADLINE = 0.4


def _items(body, field):
    """The members of each object in a list, still as JSON."""
    return msgspec.json.decode(body, type=dict[str, list[dict[str, msgspec.Raw]]])[field]


def _calls_in(request):
    if request.path != "/v1/slots":
        owner, kind, number, *rest = request.path.split("/")[3:]
        return [(owner, int(number), rest[0] if rest else kind, request.body)]
    return [
        (
            *(msgspec.json.decode(call[name]) for name in ("cell", "slot", "call")),
            bytes(call["body"]),
        )
        for call in _items(request.body, "calls")
    ]


def _answers_in(request, reply):
    if request.path != "/v1/slots":
        return [(reply.status, reply.body)]
    return [(int(bytes(a["status"])), bytes(a["body"])) for a in _items(reply.body, "answers")]


class Recording(AsyncClient):
    def __init__(self, url):
        super().__init__(url, timeout=DEADLINE)
        self.histories, self._calls, self._undecided = defaultdict(list), {}, set()
        self.grouped_answers, self.last_heard = 0, 0.0

    async def _send(self, request):
        if request.method != "POST":
            return await super()._send(request)
        keys, before = _calls_in(request), set(self._undecided)
        for key in keys:
            if key not in self._calls:
                self._calls[key] = Call(*key[1:])
                self.histories[key[0]].append(self._calls[key])
            self._undecided.add(key[0])
        reply = await super()._send(request)
        self.last_heard = time.time()
        if reply.status == 200:
            for key, (status, body) in zip(keys, _answers_in(request, reply), strict=True):
                if status == 200:
                    self._calls[key].answers.add(body)
                    self.grouped_answers += request.path == "/v1/slots"
                    self._undecided -= {key[0]} - before
        return reply

    async def pin_down(self, subject):
        """Read the state after an acknowledged call, so that the checker's branches stay few."""
        with suppress(Unavailable):
            if subject.name in self._undecided:
                report = await self._run(ask("GET", f"{subject.path}/state", dict))
                self.histories[subject.name].append(Read(report))
                self._undecided.discard(subject.name)
