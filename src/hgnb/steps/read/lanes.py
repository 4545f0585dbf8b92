"""Make one sample of several matrices: sum those of the same cells, and stack the others."""

import warnings
from collections.abc import Mapping, Sequence
from contextvars import Context
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, first_few
from hgnb.io.counts.gene_matching import matching_keys
from hgnb.io.counts.joining import join_samples, sample_names
from hgnb.io.other_features import feature_keys
from hgnb.io.samples.columns import UNFILTERED, filterings
from hgnb.notes import note
from hgnb.prepare.validation import faults
from hgnb.steps.read import same_cells
from hgnb.steps.read.inputs import Input, Inputs

_LEAST_SHARED = 0.05  # of the longer list of features; some antibodies are named as genes are
_CELLS_COMPARED = 200


def _by_sample(parts: list[Input]) -> list[list[Input]]:
    return [list(own) for _, own in groupby(parts, lambda part: part.name)]


def _files(parts: Sequence[Input]) -> list[str]:
    return sample_names([cast(Path, part.path) for part in parts])


def _stacked(parts: Sequence[Input]) -> AnnData:
    paths = [cast(Path, part.path) for part in parts]
    adata = join_samples([part.adata for part in parts], paths, _files(parts))
    del adata.obs["sample"]
    return adata


def _are_same_cells(parts: Sequence[Input], cells: Sequence[pd.Series]) -> bool:
    if (ids := same_cells.shared_cells(*cells)).empty:
        return False
    few = [
        replace(part, adata=AnnData(part.adata.X[rows[ids].to_numpy()], var=part.adata.var))
        for part, rows in zip(parts, cells, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):  # and in a new context, nobody keeps notes
        found = same_cells.relation(Context().run(_stacked, few).X, ids)
    both = f"{parts[0].path} and {parts[1].path}, of the sample {parts[0].name!r},"
    if found == same_cells.COPY:
        raise InputError(f"{both} hold the same counts. Keep the row of one of them.")
    if found == same_cells.UNCLEAR:
        raise InputError(
            f"{both} share ids such as {ids[0]!r}, but their counts do not tell whether these are "
            "the same cells. If they are, count the lanes together. If not, give each row a name "
            "of its own, and a column for --sample-column."
        )
    return found == same_cells.SAME


def _check_features(parts: list[Input]) -> None:
    keys = matching_keys([part.adata for part in parts])
    for part, key in zip(parts, keys, strict=True):
        if key.isin(keys[0]).sum() < _LEAST_SHARED * max(len(key), len(keys[0])):
            raise InputError(
                f"{parts[0].path} and {part.path}, of the sample {part.name!r}, hold different "
                f"features: {first_few(parts[0].adata.var_names[:2])}, against "
                f"{first_few(part.adata.var_names[:2])}. If they are types of library, such as RNA "
                "and antibodies, keep only the RNA's row, or give one matrix that has both."
            )


def _is_cut_from(part: AnnData, whole: AnnData) -> bool:
    """Its cells are all there, with no count lower. Another lane would have counts of its own."""
    ids = [same_cells.barcodes_of(adata.obs_names) for adata in (whole, part)]
    if ((rows := ids[0].get_indexer(ids[1])) < 0).any():
        return False
    theirs, ours = matching_keys([whole, part])
    genes, few = theirs.get_indexer(ours), slice(None, None, 1 + len(rows) // _CELLS_COMPARED)
    return not (part.X[few][:, genes >= 0] > whole.X[rows[few]][:, genes[genes >= 0]]).nnz


def _without_unfiltered(parts: list[Input]) -> list[Input]:
    """A path may be called raw and still be a lane, so the counts decide."""
    ranks = filterings(pd.Series([str(part.path) for part in parts]))
    others = [part for part, rank in zip(parts, ranks, strict=True) if rank != UNFILTERED]
    kept = []
    for part, rank in zip(parts, ranks, strict=True):
        cuts = [o for o in others if rank == UNFILTERED and _is_cut_from(o.adata, part.adata)]
        if cuts:
            note(f"{cuts[0].path} was filtered from {part.path}, so only the first is read.")
        else:
            kept.append(part)
    return kept


def _libraries(parts: list[Input]) -> list[list[Input]]:
    """Groups of the matrices that hold the same cells."""
    _check_features(parts)
    parts = _without_unfiltered(parts)
    cells = [same_cells.clear_cells(part.adata) for part in parts]
    groups: dict[int, list[Input]] = {}
    for n, part in enumerate(parts):
        alike = (m for m in groups if _are_same_cells([parts[m], part], [cells[m], cells[n]]))
        groups.setdefault(next(alike, n), []).append(part)
    return list(groups.values())


def _sums(adder: sparse.csr_matrix, matrices: Mapping[str, Any]) -> dict[str, sparse.csr_matrix]:
    """Of those that hold counts."""
    held = {key: sparse.csr_matrix(each) for key, each in matrices.items() if key is not None}
    return {key: adder @ each for key, each in held.items() if not faults(np.nan_to_num(each.data))}


def _summed(lanes: list[Input], sample_column: str | None) -> Input:
    ids = [lane.adata.obs_names for lane in lanes]
    codes = pd.factorize(np.concatenate([same_cells.barcodes_of(own) for own in ids]))[0]
    for number, lane in enumerate(lanes):  # so that the join finds no id twice
        lane.adata.obs_names = f"{number}_" + lane.adata.obs_names
    rows, first = _stacked(lanes), np.unique(codes, return_index=True)[1]
    adder = sparse.csr_matrix((np.ones(len(codes), np.int32), (codes, np.arange(len(codes)))))
    agree = rows.obs.columns[rows.obs.groupby(codes).nunique().max() <= 1]
    cells = rows.obs[agree].groupby(codes).first().set_axis(np.concatenate(ids)[first])
    adata = AnnData(
        (adder @ rows.X).astype(rows.X.dtype),
        cells,
        rows.var,
        rows.uns,
        obsm=_sums(adder, {key: rows.obsm[key] for key in feature_keys(rows)}),
        varm=dict(rows.varm),
        layers=_sums(adder, rows.layers),
    )
    lost = [
        f"{part}[{key!r}]"
        for part in ("obs", "layers", "obsm")
        for key in getattr(rows, part)
        if key not in getattr(adata, part)
    ]
    note(
        f"The sample {lanes[0].name!r} has the same cells in {first_few(_files(lanes))}, so their "
        "counts are summed." + f" Left out what cannot be summed: {', '.join(lost)}." * bool(lost)
    )
    samples = None if lanes[0].samples is None else adata.obs.get(sample_column)
    return replace(lanes[0], adata=adata, samples=samples)


def has_lanes(inputs: Inputs) -> bool:
    return len(_by_sample(inputs.parts)) < len(inputs.parts)


def sum_lanes(inputs: Inputs) -> None:
    """X must hold the counts. This comes before cell calling, which needs each cell's total."""
    inputs.parts = [
        _summed(lanes, inputs.sample_column) if len(lanes) > 1 else lanes[0]
        for own in _by_sample(inputs.parts)
        for lanes in (_libraries(own) if len(own) > 1 else [own])
    ]


def stack_channels(inputs: Inputs) -> None:
    """This comes after cell calling, since each channel has its own empty droplets."""
    samples, inputs.parts = _by_sample(inputs.parts), []
    for own in samples:
        if len(own) > 1:
            note(
                f"The sample {own[0].name!r} has other cells in each of {first_few(_files(own))}, "
                "so they are stacked."
            )
        inputs.parts.append(replace(own[0], adata=_stacked(own)) if len(own) > 1 else own[0])
