"""Join the inputs, and attach the tables of metadata."""

import pandas as pd
from anndata import AnnData
from pandas.api.types import union_categoricals

from hgnb.io.counts.joining import join_samples
from hgnb.io.counts.summary import describe_join
from hgnb.io.metadata.attaching import attach_metadata
from hgnb.io.metadata.lanes import record_left_out
from hgnb.io.results import PathLike
from hgnb.steps.read.inputs import Input, Inputs
from hgnb.steps.read.lanes import stack_channels
from hgnb.steps.read.sct_counts import refuse_sct_counts
from hgnb.steps.slots import set_aside


def _finest_samples(parts: list[Input], are_found: bool) -> pd.Series:
    """Each joined cell's sample. Those inside an input take its name too, unless they are clear."""
    inside = [part.samples if are_found else None for part in parts]
    own = [
        pd.Categorical([part.name] * part.adata.n_obs if samples is None else samples)
        for part, samples in zip(parts, inside, strict=True)
    ]
    levels = pd.Index([level for labels in own for level in labels.categories])
    if levels.has_duplicates or levels.str.isdigit().any():
        own = [
            each if samples is None else each.rename_categories(f"{part.name}_" + each.categories)
            for each, samples, part in zip(own, inside, parts, strict=True)
        ]
    as_text = [labels.rename_categories(labels.categories.astype(object)) for labels in own]
    return pd.Series(union_categoricals(as_text))


def _joined(inputs: Inputs) -> AnnData:
    stack_channels(inputs)
    samples, names, paths = zip(*((p.adata, p.name, p.path) for p in inputs.parts), strict=True)
    adata = join_samples(samples, paths, list(names))
    inputs.summary.append(describe_join(adata))
    if inputs.sheet is not None:
        rows = inputs.sheet.columns[~inputs.sheet.columns.index.duplicated()]
        columns = rows.loc[adata.obs["sample"].astype(str)].set_axis(adata.obs_names)
        record_left_out(adata, inputs.sheet.left_out)
        set_aside(adata, [f"obs/{name}" for name in columns])
        adata.obs[list(columns)] = columns
    return adata


def join_inputs(
    inputs: Inputs,
    cell_metadata: PathLike | None,
    gene_metadata: PathLike | None = None,
    layer: str | None = None,  # the one with the counts, if they are not in X
) -> AnnData:
    """It takes the counts out of `inputs`, so that they are not held twice."""
    adata = _joined(inputs) if inputs.are_joined else inputs.parts[0].adata
    finest = _finest_samples(inputs.parts, inputs.are_joined and inputs.sample_column is None)
    finest, by_input = finest.set_axis(adata.obs_names), adata.obs.get("sample")
    inputs.parts.clear()
    # A table of samples may go by the user's column or the inputs' names, or bring its own.
    groupings = [adata.obs[inputs.sample_column]] if inputs.sample_column in adata.obs else []
    if inputs.are_joined or (by_input is None and not groupings):
        groupings.append(finest)
    attach_metadata(adata, cell_metadata, gene_metadata, groupings)
    is_finer = inputs.are_joined and finest.nunique() > by_input.nunique()
    if is_finer and adata.obs["sample"].equals(by_input):
        adata.obs["sample"] = finest
    refuse_sct_counts(adata, layer)
    return adata
