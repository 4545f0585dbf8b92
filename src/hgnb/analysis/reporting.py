"""`hgnb.report`: draw the report of an analysis, from its AnnData alone."""

from collections.abc import Iterable

from anndata import AnnData

import hgnb
from hgnb.analysis.output import output_folder, write_files
from hgnb.analysis.report.page import analysis_report
from hgnb.analysis.report.parts import Report
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.errors import InputError
from hgnb.io.files.privacy import without_read_folders
from hgnb.io.on_disk import as_x
from hgnb.io.results import PathLike
from hgnb.notes import log
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import check_anndata, sample_column_of
from hgnb.steps.fit.storing import fitted_counts, holds_fit
from hgnb.steps.markers.ranking import alike_clusters
from hgnb.steps.markers.tables import candidate_genes
from hgnb.steps.names import markers_of
from hgnb.steps.neighbors import DIRECTIONS
from hgnb.steps.quality.control import bimodal_samples
from hgnb.steps.slots import RESULTS, is_intact, record_of


def _check(adata: AnnData) -> None:
    needed = {"quality_control": record_of(adata, "analysis"), "fit": holds_fit(adata, EMBEDDING)}
    for step, is_there in (needed | {"umap": "X_umap" in adata.obsm}).items():
        if not is_there:
            raise InputError(f"A report needs the result of `hgnb.{step}`, which these cells lack.")
    markers_of(adata)
    ranked = record_of(adata, "rank_genes_groups")
    is_current = ranked and candidate_genes(ranked).isin(adata.var_names).all()
    if "rank_genes_groups" in adata.uns and not is_current:
        raise InputError("The genes or their ranking have changed. Run `hgnb.markers` again.")


def _as_shown(adata: AnnData) -> AnnData:
    """With the counts in X, and no record of a result that the user has since replaced."""
    uns = {name: dict(adata.uns[name]) for name in RESULTS if record_of(adata, name)}
    for name in "doublets", "leiden", "umap":
        if name in uns and not is_intact(adata, name):
            del uns[name]
    for name in () if "leiden" in uns else ("integration", "comparison"):  # they go by cluster
        uns.pop(name, None)
    uns["hgnb"] = adata.uns["hgnb"] | {"params": adata.uns["hgnb"]["params"] | {"layer": None}}
    obs = adata.obs.assign(leiden=as_groups(adata.obs["leiden"]))
    slots = {"obsm": dict(adata.obsm), "varm": dict(adata.varm)}
    return AnnData(as_x(fitted_counts(adata)), obs, adata.var, uns, **slots)


def _upgrade(adata: AnnData) -> None:
    """Before format 3, an analysis stored whole paths, and not all that its report shows."""
    adata.uns["analysis"] = without_read_folders(adata.uns["analysis"])
    adata.uns["analysis"]["bimodal"] = bimodal_samples(adata)
    adata.uns["cluster_names"]["alike"] = dict(enumerate(alike_clusters(adata, "leiden")))
    if record := record_of(adata, "leiden"):
        of_graph = {"n_neighbors": NEIGHBOURS, "use_rep": DIRECTIONS}
        of_graph |= record_of(adata, "neighbors").get("params", {})
        record["params"] = of_graph | record["params"]
    if params := record_of(adata, "comparison").get("params"):
        contrast = params["column"], params["level"], params["reference"]
        as_then = {"design": params["design"], "by": params["by"]}
        found = hgnb.compare(
            adata, contrast=contrast, sample_column=sample_column_of(adata), **as_then
        )
        adata.uns["comparison"] = found.record


def drawn(adata: AnnData, beside: Iterable[str] | None = None) -> Report:
    """`beside` names the files written with the report's own. None is for a page with no folder."""
    _check(adata)
    log.info("Drawing the report")
    shown = _as_shown(adata)
    if "bimodal" not in shown.uns["analysis"]:
        _upgrade(shown)
    return analysis_report(shown, beside)


def report(adata: AnnData, output: PathLike | None = None) -> str:
    """Draw the report of an analysis. It changes nothing in the AnnData.

    Parameters
    ----------
    adata : AnnData
        The result of `analyze`, or of its steps from `quality_control` to `markers`.
    output : path, optional
        A folder for `report.html`, `results.xlsx` and `figures/`.

    Returns
    -------
    str
        The page, as HTML.

    Examples
    --------
    >>> page = hgnb.report(hgnb.analyze("day0"), "again")
    """
    check_anndata(adata, "hgnb.report")
    with output_folder(output, ()) as folder:
        made = drawn(adata, () if folder else None)
        if folder:
            write_files(folder, made, {})
    return made.page
