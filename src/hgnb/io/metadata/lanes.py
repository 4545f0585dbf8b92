"""Join a table's rows for the lanes of one sample, and remember the columns that this loses."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.names.order import natural
from hgnb.notes import note

_RECORD = "columns_left_out"


def disagreements(text: pd.DataFrame, samples: pd.Series) -> dict[str, str]:
    """The columns that differ within a sample, with an example. A blank agrees with anything."""
    found = {}
    for name, column in text.items():
        values = column[column != ""].groupby(samples).unique()
        if mixed := [sample for sample, own in values.items() if len(own) > 1]:
            first = min(mixed, key=natural)
            found[str(name)] = f"the rows of the sample {first!r}"
            found[str(name)] += f" ({first_few(sorted(values[first], key=natural), 2)})"
    return found


def one_row_each(
    text: pd.DataFrame, samples: pd.Series, place: object
) -> tuple[pd.DataFrame, dict[str, str]]:
    """By the samples' names, and the `disagreements` that it lacks."""
    if differing := disagreements(text, samples):
        note(
            f"{place} has several rows for a sample, which are joined. Left out the columns that "
            f"differ between them: {first_few(differing, 20)}."
        )
    rows = text.drop(columns=list(differing)).groupby(samples.to_numpy()).max()  # over a blank
    return rows, differing


def record_left_out(adata: AnnData, differing: Mapping[str, str]) -> None:
    if differing:
        known = _left_out(adata) | dict(differing)
        adata.uns[_RECORD] = pd.DataFrame({"differs_between": known})


def _left_out(adata: AnnData) -> dict[str, str]:
    return dict(adata.uns[_RECORD]["differs_between"]) if _RECORD in adata.uns else {}


@contextmanager
def explaining_left_out(adata: AnnData) -> Iterator[None]:
    """Give the true cause, where a refusal would say that there is no such column."""
    try:
        yield
    except InputError as error:
        for name, rows in _left_out(adata).items():
            before, named, _ = str(error).partition(repr(name))
            if named and "column" in before and name not in adata.obs:
                raise InputError(
                    f"The column {name!r} was left out, because it differs between {rows}. Give "
                    "them one value, or if they are not one sample, names of their own."
                ) from error
        raise
