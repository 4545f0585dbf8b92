"""`hgnb.report`: draw the report of an analysis, from its AnnData alone."""

from anndata import AnnData

import hgnb
from hgnb.analysis.output import REPORT, output_folder
from hgnb.analysis.report.page import analysis_page
from hgnb.errors import InputError
from hgnb.io.files.atomic import write_text
from hgnb.io.results import PathLike
from hgnb.notes import log
from hgnb.steps.arguments import check_anndata
from hgnb.steps.expression import counts_and_clusters
from hgnb.steps.markers.ranking import alike_clusters
from hgnb.steps.quality.control import bimodal_samples
from hgnb.steps.slots import record_of

_NEEDED = {
    "analysis": "quality_control",
    "hgnb": "fit",
    "leiden": "cluster",
    "umap": "umap",
    "cluster_names": "markers",
}


def _upgraded(adata: AnnData) -> AnnData:
    """Before format 3, an analysis did not store all that its report shows."""
    uns = dict(adata.uns)
    uns["analysis"] = uns["analysis"] | {"bimodal": bimodal_samples(adata)}
    alike = alike_clusters(counts_and_clusters(adata), "leiden")
    uns["cluster_names"] = uns["cluster_names"] | {"alike": dict(enumerate(alike))}
    if params := record_of(adata, "comparison").get("params"):
        contrast = params["column"], params["level"], params["reference"]
        found = hgnb.compare(adata, contrast=contrast, design=params["design"], by=params["by"])
        uns["comparison"] = found.record
    return AnnData(adata.X, adata.obs, adata.var, uns, obsm=dict(adata.obsm), varm=dict(adata.varm))


def report(adata: AnnData, output: PathLike | None = None) -> str:
    """Draw the report of an analysis. It changes nothing in the AnnData.

    Parameters
    ----------
    adata : AnnData
        The result of `analyze`, or of its steps from `quality_control` to `markers`.
    output : path, optional
        A folder for `report.html`.

    Returns
    -------
    str
        The page, as HTML.

    Examples
    --------
    >>> page = hgnb.report(hgnb.analyze("day0"), "again")
    """
    check_anndata(adata, "hgnb.report")
    folder = output_folder(output)
    for name, step in _NEEDED.items():
        if not record_of(adata, name):
            raise InputError(f"A report needs the result of `hgnb.{step}`, which these cells lack.")
    clusters = adata.obs["leiden"].astype(str).value_counts().to_dict()
    marked = adata.uns["cluster_names"]["table"]
    if clusters != dict(zip(marked["cluster"], marked["cells"], strict=True)):
        raise InputError(
            "The cells or clusters have changed. Run `hgnb.cluster` and `markers` again."
        )
    log.info("Drawing the report")
    page = analysis_page(adata if "bimodal" in adata.uns["analysis"] else _upgraded(adata))
    if folder:
        write_text(folder / REPORT, page)
    return page
