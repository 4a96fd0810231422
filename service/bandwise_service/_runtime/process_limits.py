"""This process's limits: open files, lifetime and CPU priority."""

import ctypes
import multiprocessing
import os
import platform
import signal
import struct
import sys
import threading
from contextlib import suppress

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The system call's number. Neither Python nor an older C library has a function for it."""
_LONG_SLICE_NS = 100_000_000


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


def yield_to_slots(pid: int, niceness: int) -> None:
    """Give a process a lower priority than the workers, the store and any agent on this machine.

    A nice value limits its share of the CPU, but Linux still lets it finish its time slice while
    they wait. From 6.12 on, a process with a longer slice than theirs is interrupted at once.
    """
    if sys.platform == "win32":
        return
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, niceness)
    if sys.platform == "linux" and (call := _SCHED_SETATTR.get(platform.machine())):
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period.
        attributes = struct.pack(
            "IIQiIQQQ", 48, os.SCHED_BATCH, 0, niceness, 0, _LONG_SLICE_NS, 0, 0
        )
        ctypes.CDLL(None).syscall(
            ctypes.c_long(call), ctypes.c_long(pid), attributes, ctypes.c_long(0)
        )
