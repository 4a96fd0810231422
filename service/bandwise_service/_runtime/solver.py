"""Solves a pool's model in a process of its own, where it can be limited and killed."""

import asyncio
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from bandwise import BandwiseError, Invalid
from bandwise.admission import Model, PoolFormat, Solution, read_model, solve
from bandwise_service._runtime.process_limits import yield_to_slots
from bandwise_service._settings import environment_without_settings
from bandwise_service._telemetry.logs import log

_REFUSED = 2


class Solver:
    """One solve at a time for each worker; further ones wait their turn."""

    def __init__(self, seconds: float, megabytes: int) -> None:
        self._seconds, self._megabytes = seconds, megabytes
        self._thread = ThreadPoolExecutor(1, "solve")
        self._running: subprocess.Popen[bytes] | None = None

    async def solve(self, model: Model) -> Solution:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, model)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        if self._running:
            self._running.kill()

    def _run(self, model: Model) -> Solution:
        command = [sys.executable, "-m", __name__, str(self._seconds), str(self._megabytes)]
        env = environment_without_settings()
        env.pop("PROMETHEUS_MULTIPROC_DIR", None)
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=env) as process:
            self._running = process
            yield_to_slots(process.pid, 19)  # From here, so that its imports yield too.
            try:
                answer, errors = process.communicate(
                    model.model_dump_json().encode(), self._seconds
                )
            except subprocess.TimeoutExpired:
                process.kill()
                raise Invalid(
                    f"the model is too large to solve in {self._seconds:g} s; shrink it, or raise "
                    "--solve-seconds"
                ) from None
        if process.returncode == _REFUSED:
            raise Invalid(answer.decode())
        if process.returncode:
            said = errors.decode(errors="replace")[-2000:]
            log.warning("a solve died", extra={"status": process.returncode, "said": said})
            raise Invalid(
                f"the solve died, most likely at its limit of {self._megabytes} MB; shrink the "
                "model, or raise --solve-mb"
            )
        return PoolFormat.unpack(answer)


def _main(seconds: float, megabytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # The limit on CPU time ends a solve even if its worker has died.
        limits = {
            resource.RLIMIT_AS: megabytes * 2**20,
            resource.RLIMIT_CPU: math.ceil(seconds) + 5,
        }
        for kind, limit in limits.items():
            with suppress(ValueError, OSError):  # A lower limit is in force, or macOS has none.
                resource.setrlimit(kind, (limit, limit))
    try:
        sys.stdout.buffer.write(PoolFormat.pack(solve(read_model(sys.stdin.buffer.read()))))
    except BandwiseError as error:
        sys.stdout.buffer.write(error.detail.encode())
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _main(float(sys.argv[1]), int(sys.argv[2]))
