"""The sections on how far apart the clusters are, and how the batches mix in them."""

from collections.abc import Iterator

from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.analysis.report.prose.clusters import subclusters_by_continuum
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.plots.conditions import mixing_figure
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import kept_apart, mixing_tables


def show_integration(adata: AnnData) -> Iterator[Section]:
    if "mixing" in (record := adata.uns["integration"]):
        figures = {name: mixing_figure(table) for name, table in mixing_tables(adata).items()}
        unlike = record["unlike"].to_dict("records")
        values = {"mixing": figures, "unlike": unlike, "apart": kept_apart(adata)}
        yield Section("integration", "Integration", values, 25)


def show_separation(adata: AnnData) -> Iterator[Section | Colouring]:
    if (table := adata.uns["leiden"].get("separations")) is None:
        return
    sizes = adata.obs[SUBCLUSTERS].value_counts(sort=False)
    if len(sizes) > len(table):
        yield Colouring("subcluster", "Cells", "Subcluster", adata.obs[SUBCLUSTERS])
    divided = subclusters_by_continuum(adata)
    rows = [
        {
            "name": name,
            "nearest": others.idxmin() if others.notna().any() else None,
            "separation": others.min(),
            "continua": [sizes[names].to_dict() for names in divided.get(name, [])],
        }
        for name, others in table.iterrows()
    ]
    yield Section("separation", "Separation", {"clusters": rows, "least": LEAST_SEPARATION}, 15)
