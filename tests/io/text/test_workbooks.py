import numpy as np
import openpyxl
import pandas as pd
import pytest

from hgnb import InputError, memory
from hgnb.io.text.workbook_output import write_workbook
from hgnb.io.text.workbooks import read_sheets


def test_text_is_never_a_formula_a_link_or_markup(tmp_path):
    texts = ["=2+2", "{=A1}", "https://example.org", "mailto:a@example.org", "<r>a</r>", " 007"]
    write_workbook({"cells": pd.DataFrame({"text": texts})}, tmp_path / "cells.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "cells.xlsx").active["A"][1:]
    assert [cell.value for cell in cells] == texts
    assert {(c.data_type, c.number_format, c.hyperlink) for c in cells} == {("s", "@", None)}


def test_numbers_and_booleans_keep_their_types(tmp_path):
    table = pd.DataFrame({"x": np.float32([0.5, -np.inf]), "plain": [True, False]}, ["a", "b"])
    table["n"], table["nullable"] = pd.array([3, None]), pd.array([None, True])
    write_workbook({"cells": table.reset_index()}, tmp_path / "cells.xlsx")
    lines = dict(read_sheets(tmp_path / "cells.xlsx"))["cells"]
    assert lines[1:3] == ["a\t0.5\tTRUE\t3\t\n", "b\t-inf\tFALSE\t\tTRUE\n"]


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr("hgnb.io.text.workbook_output.MAX_ROWS", 4)
    table = pd.DataFrame({"=x": range(7)})
    write_workbook({"genes": table, "empty": table[:0]}, tmp_path / "book.xlsx")
    sheets = pd.read_excel(tmp_path / "book.xlsx", None)
    assert list(sheets) == ["genes", "genes 2", "genes 3", "empty"]
    assert pd.concat(list(sheets.values())[:3], ignore_index=True).equals(table)


def test_a_far_cell_that_makes_a_sheet_too_large_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.cell(20_000, 1000, "stray")
    book.save(tmp_path / "cells.xlsx")
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e9)
    with pytest.raises(InputError, match=r"cells\.xlsx needs about 1\.4 GB"):
        list(read_sheets(tmp_path / "cells.xlsx"))
