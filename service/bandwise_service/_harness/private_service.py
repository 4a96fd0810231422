"""A private service on loopback, for the commands that need one."""

import http.client
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from bandwise_service._errors import Failure
from bandwise_service._settings import environment_without_settings

START_SECONDS = 600
"""Generous, as the first start compiles the kernels."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class LocalService:
    """`bandwise serve` as a child process that ends when this one does."""

    def __init__(
        self,
        folder: Path,
        *flags: str,
        env: Mapping[str, str] | None = None,
        module: str = "bandwise_service._cli.tethered",
    ) -> None:
        self.port, self.log = free_port(), folder / "serve.log"
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [sys.executable, "-m", module, "serve", "--port", str(self.port)]
        self._command += ["--data-dir", str(folder / "data"), *flags]
        # The user's own BANDWISE_* variables may point at a store that is on the air.
        self._env = environment_without_settings() | dict(env or {})

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._env,
                start_new_session=True,
            )

    def wait(self) -> None:
        give_up = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < give_up:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
                break
            time.sleep(0.05)
        # With several workers the port opens before any of them is ready.
        probe = http.client.HTTPConnection("127.0.0.1", self.port, timeout=START_SECONDS)
        with suppress(OSError, http.client.HTTPException), closing(probe):
            probe.request("GET", "/healthz")
            probe.getresponse().read()
        if self.process.poll() is not None or time.monotonic() >= give_up:
            raise Failure(f"the service did not start: {self.log.read_text()[-1000:]}")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> "LocalService":
        self.start()
        try:
            self.wait()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


@contextmanager
def local_service(*flags: str) -> Iterator[LocalService]:
    """A service whose store is thrown away afterwards."""
    with (
        tempfile.TemporaryDirectory(prefix="bandwise-") as folder,
        LocalService(Path(folder), *flags) as service,
    ):
        yield service
