"""Write a report: its page, its workbook and its figures."""

import re
import unicodedata
from pathlib import Path

from hgnb.analysis.report.parts import FIGURES, PAGE, WORKBOOK, Report
from hgnb.io.files.atomic import atomic_path, write_text
from hgnb.io.text.workbook_output import write_workbook
from hgnb.notes import note
from hgnb.plots.drawing import FILES

_LONGEST_NAME = 50


def _file_name(name: str, taken: set[str]) -> str:
    """A name holds the user's text. Some systems ignore the case, so it is lower."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower())
    chosen = stem = "_".join(words)[:_LONGEST_NAME]
    number = 1
    while chosen in taken:
        chosen = f"{stem}-{(number := number + 1)}"
    taken.add(chosen)
    return chosen


def write_report(report: Report, folder: Path) -> None:
    write_workbook(report.sheets, folder / WORKBOOK)
    write_text(folder / PAGE, report.page)
    taken: set[str] = set()
    for name, plot in report.figures:
        stem = _file_name(name, taken)
        for kind in FILES:
            with atomic_path(folder / FIGURES / f"{stem}.{kind}") as scratch:
                scratch.write_bytes(plot.drawing(*FILES).images[kind])
    if any(plot.drawing(*FILES).lacks_letters for _, plot in report.figures):
        note(f"No font here has all the letters of your names, so some are boxes in {FIGURES}/.")
