"""Limits on this process: of its open files, and of its life."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress


def allow_many_connections() -> None:
    """Each cell keeps a connection open, and the usual soft limit is 1,024 files."""
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def end_with_parent() -> None:
    """A worker whose supervisor was killed would otherwise keep the port for ever."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def wait() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=wait, name="parent", daemon=True).start()
