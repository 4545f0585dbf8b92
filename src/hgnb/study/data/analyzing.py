"""`hgnb analyze` on a data set of the workflow."""

from pathlib import Path
from typing import Any

from hgnb import analyze
from hgnb.analysis import saved_fit
from hgnb.analysis.report.prose import findings_of
from hgnb.study.data import dataset as datasets
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger

_CHANGE_THE_INPUT = "reader", "gene_metadata", "keep_cells", "drop_genes"


def _input(sources: list[Path], loading: Settings) -> Settings:
    """The files themselves where possible, so that cells are called in each before the join."""
    if not any(loading[key] for key in _CHANGE_THE_INPUT):
        return datasets.reading_options(loading)
    ledger = Ledger()
    adata = datasets.read_dataset(sources, loading, ledger)
    adata = datasets.label_and_filter_cells(adata, loading, ledger)
    return {"counts": datasets.drop_genes(adata, loading, ledger)}


def analyze_dataset(
    sources: list[Path], folder: Path, loading: Settings, **options: Any
) -> dict[str, Any]:
    """Fill `folder`, and return what the run's own report says of it."""
    adata = analyze(output=folder, verbose=True, **_input(sources, loading), **options)
    # It serves a retry. Kept longer, it would outlive a change of the model's code.
    (folder / saved_fit.FILE).unlink()
    return {
        "dataset": folder.name,
        "findings": findings_of(adata),
        "warnings": list(adata.uns["analysis"]["warnings"]),
    }
