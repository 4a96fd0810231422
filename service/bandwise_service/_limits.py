"""The operating system's limits on this process."""

import sys
from contextlib import suppress


def allow_many_connections() -> None:
    """Each cell keeps a connection open, and the usual soft limit is 1,024 files."""
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
