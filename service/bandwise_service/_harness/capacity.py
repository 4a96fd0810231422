"""The most cells that a deployment holds."""

from collections.abc import Awaitable, Callable

from bandwise_service._harness.load import Trial

MAX_MISSED = 0.01
MAX_CELLS = 20_000
MAX_TRIALS = 16


def holds(result: Trial) -> bool:
    return result.errors == 0 and result.missed_deadlines <= MAX_MISSED * result.slots_due


async def find_capacity(run: Callable[[int], Awaitable[Trial]], cells: int) -> list[Trial]:
    """Double from `cells` until deadlines are missed, then bisect to within a tenth."""
    results: list[Trial] = []
    held, failed = 0, MAX_CELLS + 1
    while len(results) < MAX_TRIALS and failed - held > max(held // 10, 1):
        results.append(await run(cells))
        held, failed = (cells, failed) if holds(results[-1]) else (held, cells)
        cells = min(2 * held, MAX_CELLS) if failed > MAX_CELLS else (held + failed) // 2
    return results
