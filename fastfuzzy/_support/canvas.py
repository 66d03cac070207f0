"""What all figures share."""

import io
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .errors import InputError
from .files import write_atomically
from .text import printable

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every open figure. So a figure closes when it is shown."""

    def _repr_html_(self) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)


def panels(
    count: int, columns: int = 4, size: tuple[float, float] = (3.2, 2.7), **options: Any
) -> tuple[Figure, list[Any]]:
    """A figure with that many axes, in rows of at most `columns`."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=(max(5.0, size[0] * columns), size[1] * rows + 0.4),
        squeeze=False,
        layout="constrained",
        FigureClass=_ShownOnce,
        **options,
    )
    axes = list(grid.ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def room_for(names: Iterable[str]) -> float:
    """The width of a panel that has those names down its side, in inches."""
    return max(3.8, 2.5 + 0.065 * max(map(len, names), default=0))


def label(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def render(figure: Figure, kind: str = "png") -> bytes:
    """The figure as a file's content. This closes it."""
    content = io.BytesIO()
    try:
        figure.savefig(content, format=kind, dpi=110, metadata={"Software": None} if kind == "png" else None)
    finally:
        plt.close(figure)
    return content.getvalue()


def figure_format(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot save a plot as {kind!r}. End the file's name in .png, .pdf or .svg.")
    return kind


def save(figure: Figure, path: Path) -> None:
    write_atomically(path, render(figure, figure_format(path)))


def wrapped(text: object, width: int) -> str:
    return "\n".join(map(label, textwrap.wrap(str(text), width, break_long_words=False)))


def add_to_title(figure: Figure, line: str) -> None:
    """`line` is wrapped to the figure's width, and the figure grows to make room for it."""
    if line:
        lines = textwrap.wrap(line, int(11.5 * figure.get_figwidth()))
        figure.suptitle("\n".join([*figure.get_suptitle().splitlines(), *lines]), fontsize="medium")
        figure.set_figheight(figure.get_figheight() + 0.17 * len(lines))
