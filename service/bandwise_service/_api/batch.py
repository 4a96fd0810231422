"""Many cells' slot calls in one request.

Each cell's calls run in a task of their own, through the same code as a single call. The tasks
move in step, so their commits share a round trip to the store.
"""

import asyncio

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Invalid
from bandwise.inputs import require_id
from bandwise_service._api import examples
from bandwise_service._api.access import Access, Owner
from bandwise_service._api.batch_format import (
    BatchAnswers,
    BatchRequest,
    Call,
    read_calls,
    write_answers,
)
from bandwise_service._api.exchange import Headers, answer, headers_of, integer, receive_json
from bandwise_service._api.gate import BATCH_PATH
from bandwise_service._api.openapi import Routes
from bandwise_service._api.problems import failure
from bandwise_service._errors import StoreUnavailable, Unauthorized
from bandwise_service._runtime.slot_calls import SlotCall, SlotCalls

_CELLS_A_TURN = 32
"""Then the event loop gets a turn, so that a full request does not hold up other agents."""
_WAIT_HEADER, _MAX_WAIT_MS = "bandwise-wait", 600_000

_running: set[asyncio.Task[None]] = set()
"""The event loop does not keep a task alive, and one may outlast its request."""


class _Batch:
    """One request's calls, and their answers so far."""

    def __init__(self, access: Access, runner: SlotCalls, sender: Owner | Unauthorized | None):
        self._access, self._runner, self._sender = access, runner, sender
        self._answers: dict[int, tuple[int, bytes]] = {}
        self._over = False

    async def run(self, calls: list[Call | Invalid], until: float | None) -> bytes:
        """`until` is on the event loop's clock."""
        by_cell: dict[str, list[tuple[int, Call]]] = {}
        for place, call in enumerate(calls):
            if isinstance(call, Invalid):
                self._fail(place, call)
            else:
                by_cell.setdefault(call.cell, []).append((place, call))
        loop, tasks = asyncio.get_running_loop(), list[asyncio.Task[None]]()
        for own in by_cell.values():
            if tasks and len(tasks) % _CELLS_A_TURN == 0:
                await asyncio.sleep(0)
            tasks.append(loop.create_task(self._run_cell(own)))
        if until is None:
            for task in tasks:
                await task
        elif tasks:
            await self._wait(tasks, until - loop.time())
        for place in range(len(calls)):
            if place not in self._answers:
                late = f"the call did not finish within {_WAIT_HEADER}; repeat the same call"
                self._fail(place, StoreUnavailable(late))
        return write_answers([self._answers[place] for place in range(len(calls))])

    async def _wait(self, tasks: list[asyncio.Task[None]], seconds: float) -> None:
        done, unfinished = await asyncio.wait(tasks, timeout=max(seconds, 0))
        if not done:  # To answer now would help no cell.
            _, unfinished = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        self._over = True
        for task in unfinished:
            _running.add(task)
            task.add_done_callback(_running.discard)

    async def _run_cell(self, calls: list[tuple[int, Call]]) -> None:
        in_doubt = False
        for place, call in calls:
            if self._over:
                return
            try:
                owner = self._owner(call)
                token = await self._access.permit(owner, "cell", require_id(call.cell, "cell"))
                slot = integer(_slot_text(call.slot), "slot")
                if (
                    in_doubt
                ):  # It could overtake the earlier call, which could then not be repeated.
                    raise StoreUnavailable(
                        "an earlier call for this cell failed, so this one was not tried; "
                        "repeat both in the same order"
                    )
                single = SlotCall(call.call, call.cell, token, slot, bytes(call.body))
                self._answers[place] = (200, await self._runner.carry_out(single, batched=True))
            except Exception as error:
                if not self._over:
                    in_doubt |= self._fail(place, error) >= 500

    def _owner(self, call: Call) -> Owner | None:
        if call.token is not None:
            return self._access.owner_of(call.token)
        if isinstance(self._sender, Unauthorized):
            raise Unauthorized(self._sender.detail)
        return self._sender

    def _fail(self, place: int, error: Exception) -> int:
        response = failure(error, BATCH_PATH)
        self._answers[place] = (response.status_code, bytes(response.body))
        return response.status_code


def _slot_text(slot: object) -> str:
    """As it would stand in a path. JSON has one kind of number, so 7.0 is 7."""
    return repr(int(slot) if isinstance(slot, float) and slot.is_integer() else slot)


def _deadline(headers: Headers) -> float | None:
    if (text := headers.get(_WAIT_HEADER.encode())) is None:
        return None
    milliseconds = integer(text.decode("latin-1"), _WAIT_HEADER, 0, _MAX_WAIT_MS)
    return asyncio.get_running_loop().time() + milliseconds / 1000


def add_batch_route(routes: Routes, access: Access, runner: SlotCalls) -> None:
    @routes.add(
        "POST",
        BATCH_PATH,
        body=BatchRequest,
        example=examples.BATCH,
        answers={200: BatchAnswers},
        direct=True,
    )
    async def slots(request: Request) -> Response:
        """Carries out up to 256 slot calls, for any cells.

        Each gets the status and body that it would have got alone. Calls for one cell run in the
        order given. With the header `bandwise-wait`, in milliseconds, calls that are unfinished
        after that time get 503, so that they do not hold up the others' answers.
        """
        headers = headers_of(request.scope)
        until = _deadline(headers)
        sender: Owner | Unauthorized | None
        try:
            sender = access.identify(headers)
        except Unauthorized as refusal:
            sender = Unauthorized(refusal.detail)  # A copy, as its traceback would form a cycle.
        calls = read_calls(await receive_json(headers, request.receive))
        if isinstance(sender, Unauthorized) and not any(map(_has_token, calls)):
            raise Unauthorized(sender.detail)
        return answer(await _Batch(access, runner, sender).run(calls, until))


def _has_token(call: Call | Invalid) -> bool:
    return isinstance(call, Call) and call.token is not None
