"""The command's entry. It imports nothing slow, so that Ctrl-C is quiet from the first moment."""

import os
import sys
from typing import Any

_INTERRUPTED = 130


def _was_interrupted(error: BaseException | None) -> bool:
    """An extension module that is interrupted as it loads raises an error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _missing_package(error: BaseException) -> str | None:
    name = (error.name or "") if isinstance(error, ModuleNotFoundError) else ""
    return None if name.startswith("bandwise") else name.partition(".")[0]


def _unraisable(report: Any) -> None:
    """Within the compiler's callbacks, Ctrl-C would be printed and then ignored."""
    if _was_interrupted(report.exc_value):
        os._exit(_INTERRUPTED)
    sys.__unraisablehook__(report)


def main() -> None:
    sys.unraisablehook = _unraisable
    try:
        from bandwise_service import _cli

        _cli.main()
    except BaseException as error:
        if package := _missing_package(error):
            sys.exit(
                f"error: {package} is not installed. The client-only install has no commands; "
                "to get them, run `pip install .`"
            )
        if isinstance(error, SystemExit) or not _was_interrupted(error):
            raise
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
