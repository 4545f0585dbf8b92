"""What an analysis found, in words: its findings, warnings and methods."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.analysis.report.prose import cell_types, clusters, comparison, markers, model, quality
from hgnb.steps.slots import record_of

# For each record in `uns`, what speaks of it, in the order of the report.
NOTES = {
    "analysis": quality.about_quality,
    "hgnb": model.about_fit,
    "doublets": model.about_doublets,
    "integration": clusters.about_integration,
    "leiden": clusters.about_clusters,
    "umap": clusters.about_umap,
    "cluster_names": markers.about_markers,
    "cell_types": cell_types.about_cell_types,
    "comparison": lambda adata: comparison.about_comparison(adata.uns["comparison"]),
}


def messages(adata: AnnData) -> pd.DataFrame:
    """A row for each note, with its step."""
    on_input = adata.uns["analysis"].get("notes", ())
    rows = [("input", *Note("input", "data", text)) for text in on_input]
    for name, about in NOTES.items():
        rows += [(name, *note) for note in (about(adata) if record_of(adata, name) else ())]
    return pd.DataFrame(rows, columns=["step", *Note._fields])


def store_messages(adata: AnnData, notes: Iterable[str]) -> None:
    """`notes` are those on the input."""
    record = adata.uns["analysis"]
    record["notes"] = np.array(list(dict.fromkeys(notes)), str)
    record["messages"] = table = messages(adata)
    record["warnings"] = np.array(table["text"][table["level"] == "attention"], str)


def findings_of(adata: AnnData) -> list[str]:
    table, levels = adata.uns["analysis"]["messages"], ("overview", "finding")
    return [text for level in levels for text in table["text"][table["level"] == level]]


def summary(adata: AnnData) -> str:
    """For the terminal."""
    clusters = [f"  {name}" for name in adata.obs["cluster_name"].cat.categories]
    warnings = [f"Needs attention: {text}" for text in adata.uns["analysis"]["warnings"]]
    return "\n".join(["", *findings_of(adata), *clusters, *warnings])
