"""Figures without a screen, all in one style."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from hil.output.text import printable

# From Okabe and Ito's set, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f7f7f", "#a6761d", "#000000", "#7b3294")
ALARM, INK, FAINT, MARK, SMOOTH = "#d55e00", "#222222", "#999999", "#7b3294", "#b2182b"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
}
_WIDTH, _ABOVE, _BELOW, _BETWEEN = 10.0, 0.55, 0.5, 0.38  # inches
_LONGEST = 64  # letters of a label


class Canvas:
    """Panels one above another on one x axis. Margins are fixed, as finding them takes longer than drawing."""

    def __init__(self, panels: int, height: float) -> None:
        total = _ABOVE + _BELOW + panels * height + (panels - 1) * _BETWEEN
        self.figure = Figure((_WIDTH, total), dpi=110)
        margins = {"left": 0.09, "right": 0.985, "top": 1 - _ABOVE / total, "bottom": _BELOW / total}
        grid = self.figure.subplots(
            panels, sharex=True, squeeze=False, gridspec_kw={**margins, "hspace": _BETWEEN / height}
        )
        self.axes: list[Any] = list(grid[:, 0])

    def finish(self, x_label: str) -> bytes:
        """The PNG, with one legend for all panels."""
        self.axes[-1].set_xlabel(x_label)
        entries = {
            label: handle for axes in self.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            place: dict[str, Any] = {"loc": "upper right", "bbox_to_anchor": (0.99, 1), "borderaxespad": 0}
            legend = self.figure.legend(entries.values(), entries, ncols=min(len(entries), 9), **place)
            for line in legend.get_lines():
                if line.get_marker() == ".":
                    line.set_markersize(7)
        buffer = io.BytesIO()
        FigureCanvasAgg(self.figure).print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
        return buffer.getvalue()


@contextmanager
def canvas(panels: int = 1, height: float = 1.6) -> Iterator[Canvas]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Canvas(panels, height)


def label(text: str) -> str:
    shown = printable(text)
    return shown if len(shown) <= _LONGEST else f"{shown[: _LONGEST - 1]}…"


def logarithmic(axes: Any, which: str = "y") -> None:
    """A log scale with plain numbers: the usual labels need the mathematics parser, which is off and slow."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = getattr(axes, f"get_{which}lim")()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
