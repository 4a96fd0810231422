"""Limits on this process: of its open files, and of its life."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path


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


def yield_to_slots() -> None:
    """Give this process the CPU only when workers, the store and agents leave it free.

    Where Linux groups processes by session, a nice value ranks a process only within its own group,
    so this one takes a session, and a group, of its own.
    """
    if sys.platform == "win32":
        return
    os.nice(19)
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with suppress(OSError):
            os.setsid()
            Path("/proc/self/autogroup").write_text("19")
