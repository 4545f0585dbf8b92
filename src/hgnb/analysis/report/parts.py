"""The parts of a report."""

import base64
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from hgnb.plots.drawing import Plot

PAGE, WORKBOOK, FIGURES = "report.html", "results.xlsx", "figures"


class Note(NamedTuple):
    """A sentence or two for the user. Programs go by its `kind`, since its text may be reworded."""

    level: Literal["overview", "finding", "attention", "input", "method"]
    kind: str
    text: str


class Section(NamedTuple):
    """Its body is the Jinja template `templates/<key>.html`, filled in with the `values`.

    That is escaped, and may call `figure(plot, caption, name)`, `colouring(key, text)` and
    `links(*files)`. A figure's name is that of its files, and by default the key. Every gene has
    the colouring "gene:<its name>". `links` leaves out any file that is not beside the page.
    """

    key: str
    title: str
    values: dict[str, Any]
    rank: int = 50  # the lowest come first, and those under 10 stand beside the UMAP


class Colouring(NamedTuple):
    """A way to colour the UMAP: groups or numbers for each cell, or a gene to list in the menu."""

    key: str
    menu: Literal["Cells", "Quality", "Your metadata", "Factors", "Genes"]
    label: str
    values: pd.Series | np.ndarray | str
    scale: Literal["linear", "log", "diverging"] = "linear"
    place: int = 0  # in its menu


class Report(NamedTuple):
    render: Callable[[], str]  # it waits for the plots, so do other work first
    sheets: dict[str, pd.DataFrame]
    figures: list[tuple[str, "Plot"]]  # with their names

    @property
    def page(self) -> str:
        return self.render()


def packed(values: np.ndarray, dtype: str) -> str:
    """As text for the page's script."""
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()
