"""Find each cell's sample, and the columns that describe whole samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.errors import InputError, check_choice, first_few
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.io.names.order import natural
from hgnb.notes import note
from hgnb.prepare.covariates import as_groups, as_labels
from hgnb.steps.comparison.roles import (
    UNASSIGNED,
    Role,
    known_values,
    role_of,
    tells_pooled_donors_apart,
)
from hgnb.steps.slots import RESULTS

FEWEST_CELLS = 10
_OF_CELL_TYPES = 0.5  # Cramer's V, beyond which a column labels kinds of cells
_OURS = {slot.removeprefix("obs/") for slots in RESULTS.values() for slot in slots}


class Samples(NamedTuple):
    columns: tuple[str, ...]  # the one that names them, and any that split those
    table: pd.DataFrame  # the columns with one value in each
    of_cells: np.ndarray  # -1 for none


def codes_of(*columns: pd.Series | np.ndarray) -> np.ndarray:
    """A number for each combination of values, in their order of appearance."""
    codes = np.zeros(len(columns[0]), int)
    for column in columns:
        own = pd.factorize(as_labels(pd.Series(column)) if column.dtype == object else column)[0]
        codes = pd.factorize(codes * (own.max(initial=0) + 2) + own)[0]
    return codes


def n_values(*columns: pd.Series | np.ndarray) -> int:
    return int(codes_of(*columns).max(initial=-1)) + 1


def _association(first: np.ndarray, second: np.ndarray) -> float:
    table = pd.crosstab(first, second).to_numpy()
    inertia = (table**2 / np.outer(table.sum(axis=1), table.sum(axis=0))).sum() - 1
    return float(np.sqrt(max(inertia, 0) / max(min(table.shape) - 1, 1)))


def _assigned(column: pd.Series) -> pd.Series:
    """In a column of only two or three values, "negative" is a sample's name."""
    return known_values(column, UNASSIGNED) if column.nunique() > 3 else column


def _parts(cells: pd.DataFrame, within: np.ndarray, groups: pd.Series | None) -> dict[str, Role]:
    """The columns that cut these sets of cells into what may be samples.

    Those that show no sign of it have the role "trait".
    """
    found: dict[str, Role] = {}
    types = np.zeros(len(cells), int) if groups is None else codes_of(groups)
    for name, column in cells.items():
        sizes = np.bincount(units := codes_of(within, column))
        if len(sizes) == n_values(within) or np.median(sizes) < FEWEST_CELLS or name in _OURS:
            continue
        role = role_of(column)
        if role == "trait" and tells_pooled_donors_apart(name):
            role = "sample"
        if role in ("donor", "sample"):
            is_known = known_values(column, UNASSIGNED).notna().to_numpy()
            if n_values(units[is_known]) > n_values(within[is_known]):
                found[name] = role
        elif role != "cell" and _association(codes_of(column), types) < _OF_CELL_TYPES:
            # Samples were read one after another, or else each is in one condition.
            in_order = units[np.argsort(types, kind="stable")]
            is_in_blocks = np.count_nonzero(np.diff(in_order)) < n_values(types, units)
            found[name] = role if is_in_blocks or len(sizes) == n_values(column) else "trait"
    return found


def _sample_column(cells: pd.DataFrame, tested: Sequence[str], groups: pd.Series | None) -> str:
    """`sample`, unless another column tells apart the donors that were pooled in it."""
    conditions = codes_of(*(cells[name] for name in tested))
    has_samples = "sample" in cells and cells["sample"].nunique() > 1
    for name in () if has_samples else cells.columns.difference(list(tested), sort=False):
        is_twin = n_values(cells[name]) == n_values(cells[name], conditions) == n_values(conditions)
        if is_twin and role_of(cells[name]) == "donor":
            return name
    within = codes_of(conditions, cells["sample"]) if has_samples else conditions
    parts = _parts(cells, within, groups)
    ranks: list[tuple[Role, ...]] = [("donor",), ("sample",), ("batch", "unknown")]
    if has_samples and any(as_labels(cells["sample"]).equals(as_labels(cells[n])) for n in tested):
        ranks[-1] = ("unknown",)  # it is only the condition again
    elif has_samples:
        # Lanes and plates cut a sample too, and are no replicates.
        parts = {
            name: role
            for name, role in parts.items()
            if role == "donor" or (role == "sample" and tells_pooled_donors_apart(name))
        }
    for roles in ranks:
        if rivals := [name for name, role in parts.items() if role in roles]:
            finest = n_values(conditions, *(cells[name] for name in rivals))
            for name in rivals:
                if n_values(conditions, cells[name]) == finest:
                    return name
            raise InputError(
                f"Samples are the replicates, and {first_few(rivals)} tell them apart in unlike "
                "ways. Name one as --sample-column."
            )
    if has_samples:
        return "sample"
    choices = f"It may be one of {first_few(parts)}" if parts else "None of them seems to"
    raise InputError(
        "Samples are the replicates, and there is no column 'sample' that tells them apart. The "
        f"columns are {first_few(cells.columns, 40)}. {choices}: name it as --sample-column."
    )


def sample_columns(
    cells: pd.DataFrame, tested: Sequence[str], given: str | None, groups: pd.Series | None
) -> tuple[str, ...]:
    """A donor or a pool that has several conditions is a sample in each."""
    if given is not None:
        check_choice("column of samples", given, cells.columns)
    conditions = codes_of(*(cells[name] for name in tested))
    if np.median(np.bincount(conditions)) < FEWEST_CELLS <= len(cells) // 4:
        raise InputError(
            f"{first_few(tested)} varies from cell to cell. Samples are the replicates, so test a "
            "column that describes samples."
        )
    column = given or _sample_column(cells, tested, groups)
    known = cells[_assigned(cells[column]).notna()]
    return column, *(
        n for n in tested if n_values(known[column], known[n]) > n_values(known[column])
    )


def samples_by(cells: pd.DataFrame, columns: tuple[str, ...]) -> Samples:
    """In the natural order of their names."""
    has_sample = _assigned(cells[columns[0]]).notna().to_numpy()
    if not has_sample.all():
        note(f"{(~has_sample).sum():,} cells have no {columns[0]!r}, and are not compared.")
    cells = cells[has_sample]
    codes = codes_of(*(cells[name] for name in columns))
    table = cells.iloc[np.unique(codes, return_index=True)[1]]
    labels = zip(*(as_groups(table[name]) for name in columns), strict=True)
    names = numbered_repeats(pd.Index(["_".join(parts) for parts in labels], dtype=object))
    order = sorted(range(len(names)), key=lambda number: natural(names[number]))
    constant = [name for name in cells if n_values(codes, cells[name]) == len(table)]
    of_cells = np.full(len(has_sample), -1)
    of_cells[has_sample] = np.argsort(order)[codes]
    return Samples(columns, table[constant].set_axis(names).iloc[order], of_cells)
