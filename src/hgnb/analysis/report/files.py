"""Write a report: its page, its workbook and its figures."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from hgnb.analysis.report.parts import FIGURES, PAGE, WORKBOOK, Report
from hgnb.io.files.atomic import write_text
from hgnb.io.text.workbook_output import write_workbook
from hgnb.notes import note
from hgnb.plots.style import lay_out, save

_DPI, _LONGEST_NAME = 300, 50


def _file_name(name: str, taken: set[str]) -> str:
    """A name holds the user's text. Some systems ignore the case, so it is lower."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower())
    chosen = stem = "_".join(words)[:_LONGEST_NAME]
    number = 1
    while chosen in taken:
        chosen = f"{stem}-{(number := number + 1)}"
    taken.add(chosen)
    return chosen


def _write_figures(figures: Iterable[tuple[str, Figure]], folder: Path) -> None:
    taken: set[str] = set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
        for name, figure in figures:
            path = folder / _file_name(name, taken)
            lay_out(figure)
            save(figure, [path.with_suffix(".pdf"), path.with_suffix(".png")], _DPI)
    if any(str(warning.message).startswith("Glyph") for warning in caught):
        note(f"No font here has all the letters of your names, so some are boxes in {FIGURES}/.")


def write_report(report: Report, folder: Path) -> None:
    write_text(folder / PAGE, report.page)
    write_workbook(report.sheets, folder / WORKBOOK)
    _write_figures(report.figures, folder / FIGURES)
