"""Choose cells by their columns, as `--keep` and `--drop` do."""

import numpy as np
import pandas as pd

from hgnb.errors import InputError, check_choice, first_few
from hgnb.notes import note
from hgnb.options import Selection
from hgnb.prepare.covariates import as_labels, spelt_as


def _having(column: pd.Series, given: list[object]) -> tuple[np.ndarray, list[str]]:
    """Commas part the values, unless the column has that very value. Letter case may differ."""
    typed = [as_labels(pd.Series([value])).iloc[0] for value in given]
    labels = spelt_as(as_labels(column), typed)
    known = list(labels.dropna().unique())
    values = []
    for text in typed:
        for value in [text] if text in known else [part.strip() for part in text.split(",")]:
            alike = [label for label in known if label.casefold() == value.casefold()]
            values.append(alike[0] if len(alike) == 1 else value)
            check_choice(f"value of {column.name!r} named", values[-1], known)
    return labels.isin(values).to_numpy(), values


def chosen_cells(cells: pd.DataFrame, keep: Selection | None, drop: Selection | None) -> np.ndarray:
    """A mask. A cell stays if it has a value to keep in each column of `keep`, and none to drop."""
    is_chosen, rules = np.ones(len(cells), bool), []
    for is_kept, selection in (True, keep), (False, drop):
        for name, given in dict(selection or {}).items():
            check_choice(f"column to {'keep' if is_kept else 'drop'} by named", name, cells.columns)
            has_one, values = _having(cells[name], given)
            is_chosen &= has_one == is_kept
            rules.append(f"{name!r} is {'' if is_kept else 'not '}{first_few(values, 20)}")
    if not is_chosen.any():
        raise InputError(f"There is no cell whose {', and whose '.join(rules)}.")
    if rules:
        kept = f"{is_chosen.sum():,} of {len(cells):,} cells"
        note(f"Kept the {kept} whose {', and whose '.join(rules)}.")
    return is_chosen
