"""The one way that plots are made and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bandwise._model.errors import Invalid


@contextmanager
def figure(path: Path, rows: int = 1, columns: int = 1, **options: Any) -> Iterator[Any]:
    """Yield a flat list of axes, then save them in the format that the file's suffix names."""
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {
        "text.parse_math": False,  # Users' ids and file names are text, never TeX.
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "legend.frameon": False,
    }
    size = options.pop("size", (5.2 * columns, 3.6 * rows))
    with matplotlib.rc_context(style):
        sheet = Figure(figsize=size, layout="constrained")
        if path.suffix[1:].lower() not in sheet.canvas.get_supported_filetypes():
            raise Invalid(f"cannot draw {path}: end the name with .png, .svg or .pdf")
        yield list(sheet.subplots(rows, columns, squeeze=False, **options).flat)
        try:
            sheet.savefig(path, dpi=100)
        except OSError as error:
            raise Invalid(f"cannot write {path}: {error.strerror}") from None


def log_scale(axis: Any) -> None:
    """A logarithmic axis with plain labels, since the usual ones are TeX."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
    low, high = axis.get_view_interval()
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(plain if high < 12 * low else NullFormatter())
