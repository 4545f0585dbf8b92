"""The sections on how far apart the clusters are, and how the batches mix in them."""

from collections.abc import Iterator

from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.analysis.report.prose.clusters import subclusters_by_continuum
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.plots.drawing import Plot
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import kept_apart, mixing_tables
from hgnb.steps.labels import numbered_names


def show_integration(adata: AnnData) -> Iterator[Section]:
    if "mixing" in (record := adata.uns["integration"]):
        label, tables = numbered_names(adata), mixing_tables(adata).items()
        figures = {
            name: Plot("conditions.mixing_figure", table.rename(index=label))
            for name, table in tables
        }
        unlike = record["unlike"].to_dict("records")
        values = {"mixing": figures, "unlike": unlike, "apart": kept_apart(adata), "label": label}
        yield Section("integration", "Integration", values, 25)


def show_separation(adata: AnnData) -> Iterator[Section | Colouring]:
    if (table := adata.uns["leiden"].get("separations")) is None:
        return
    sizes, label = adata.obs[SUBCLUSTERS].value_counts(sort=False), numbered_names(adata)
    if len(sizes) > len(table):
        legend = adata.obs[SUBCLUSTERS].cat.rename_categories(label)
        yield Colouring("subcluster", "Cells", "Subcluster", legend)
    divided = subclusters_by_continuum(adata)
    rows = [
        {
            "name": label(name),
            "nearest": label(others.idxmin()) if others.notna().any() else None,
            "separation": others.min(),
            "continua": [sizes[names].to_dict() for names in divided.get(name, [])],
        }
        for name, others in table.iterrows()
    ]
    yield Section("separation", "Separation", {"clusters": rows, "least": LEAST_SEPARATION}, 15)
