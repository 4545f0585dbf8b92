"""Cell calling and quality control, in words."""

from collections.abc import Iterator

import numpy as np
from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.errors import counted, first_few
from hgnb.steps.quality import metrics, rescue
from hgnb.steps.quality.filtering import losses_of
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO

_SOME_LOST, _MANY_LOST = 0.02, 0.2
_FEW_GENES = 200  # unless the counts are of a small panel
_HIGH_MITO = 20
_FAR_SHALLOWER = 4


def _about_cell_calling(adata: AnnData) -> Iterator[Note]:
    record, params = adata.uns["analysis"], adata.uns["analysis"]["params"]
    for found in record["unfiltered"].values():
        yield Note(
            "attention",
            "unfiltered",
            f"{found['input']!r} is an unfiltered droplet matrix. Of its {found['barcodes']:,} "
            f"barcodes, the {found['cells']:,} with {found['min_counts']:,.0f} counts or more were "
            "taken for cells. The pipeline's filtered matrix may keep small cells that this loses.",
        )
    if record["unfiltered"]:
        valley = "the first valley above the empty droplets in the histogram of log total counts"
        limit = f"{params['min_counts']:,.10g} counts" if "min_counts" in params else valley
        text = f"In unfiltered droplet matrices, barcodes below {limit} were removed."
        yield Note("method", "empty droplets", text)


def _about_failed_groups(adata: AnnData) -> Iterator[Note]:
    if (groups := adata.uns["analysis"]["failed_groups"]).empty:
        return  # a file does not keep the types of an empty table
    for group in groups[groups["kept"] > 0].itertuples():
        yield Note(
            "attention",
            "spared type",
            f"QC kept {counted(group.kept, 'cell')} beyond its limits, as a type with markers of "
            f"its own ({group.genes}). To leave them out, set --min-counts or --max-mito.",
        )
    gone = groups.assign(gone=groups["failed"] - groups["kept"])[groups["verdict"] != rescue.TYPE]
    if gone["gone"].sum() > _SOME_LOST * adata.uns["analysis"]["samples"]["cells"].sum():
        damaged = gone.loc[gone["verdict"] == rescue.DAMAGED, "gone"].sum()
        parts = [f"{damaged:,} have little RNA and many mitochondria, as damaged cells do"]
        unmarked = gone[(gone["verdict"] == rescue.UNMARKED) & (gone["gone"] >= 5)].head(3)
        parts = parts * bool(damaged) + [
            f"{group.gone:,} resemble kept cells, and are rich in {group.genes}"
            for group in unmarked.itertuples()
        ]
        if parts:
            text = f"Of the cells that failed QC, {'; '.join(parts)}."
            yield Note("finding", "why left out", text)


def _about_modes(adata: AnnData) -> Iterator[Note]:
    for found in adata.uns["analysis"]["bimodal"].itertuples():
        yield Note(
            "attention",
            "two modes",
            f"Most barcodes of {found.sample!r} ({found.below:,} of {found.barcodes:,}) have far "
            "fewer counts than the rest. If the matrix is unfiltered, they are empty droplets: "
            f"run again with --min-counts {found.cut}.",
        )


def _warnings(adata: AnnData) -> Iterator[Note]:
    samples = adata.uns["analysis"]["samples"].set_index("sample")
    depth = samples[f"median_{COUNTS}"]
    problems = {
        "many lost": (
            f"QC left out over {_MANY_LOST:.0%} of the cells of {{}}. Check the limits.",
            samples["kept"] + samples["doublet"] < (1 - _MANY_LOST) * samples["cells"],
        ),
        "few genes": (
            f"The typical cell of {{}} has under {_FEW_GENES} genes, so clusters may be noise.",
            samples[f"median_{GENES}"] < min(_FEW_GENES, adata.n_vars / 4),
        ),
        "shallow sample": (
            f"The cells of {{}} have under 1/{_FAR_SHALLOWER} of the typical sample's counts.",
            depth < np.quantile(depth, 0.5, method="higher") / _FAR_SHALLOWER,
        ),
    }
    if MITO in adata.obs:
        problems["damaged sample"] = (
            f"The typical cell of {{}} is over {_HIGH_MITO}% mitochondrial: it may be damaged.",
            samples[f"median_{MITO}"] > _HIGH_MITO,
        )
    else:
        yield Note(
            "attention",
            "no mitochondrial genes",
            "No mitochondrial genes were found, so damaged cells may remain. If the counts have "
            "such genes, name them with --mito-genes or --mito-prefix.",
        )
    for kind, (message, affected) in problems.items():
        if affected.any():
            yield Note("attention", kind, message.format(first_few(samples.index[affected])))


def _method(adata: AnnData) -> str:
    params, samples = adata.uns["analysis"]["params"], adata.uns["analysis"]["samples"]
    far = f"{metrics.DEVIATIONS} scaled median absolute deviations (MADs)"
    lows = {"min_counts": "total counts", "min_genes": "detected genes"}
    rules = [
        f"{noun} were under {params[key]:,.10g}" for key, noun in lows.items() if key in params
    ]
    if adaptive := [noun for key, noun in lows.items() if key not in params]:
        rules.append(
            f"{' or '.join(adaptive)} were both more than {far} below their sample's median on the "
            f"log scale and under 1/{metrics.TIMES_BELOW_MEDIAN} of it"
        )
    if "max_mito" in params:
        rules.append(f"mitochondrial percentage was over {params['max_mito']:g}%")
    elif MITO in adata.obs:
        far = f"{metrics.DEVIATIONS} MADs" if adaptive else far
        rules.append(
            f"mitochondrial percentage was both more than {far} above their sample's median and "
            f"over {metrics.HARMLESS_MITO}%"
        )
    rescued = sum(adata.uns["analysis"]["failed_groups"]["kept"])
    exception = f", but for {rescued:,} that formed groups with markers of their own" * bool(
        rescued
    )
    return (
        f"Cells were removed if their {', or if their '.join(rules)}{exception}. This kept "
        f"{samples['kept'].sum() + samples['doublet'].sum():,} of {samples['cells'].sum():,} cells."
    )


def about_quality(adata: AnnData) -> Iterator[Note]:
    yield from _about_cell_calling(adata)
    losses = losses_of(adata)
    reasons = ", ".join(f"{reason} {number:,}" for reason, number in losses.items())
    text = f"Left out: {sum(losses.values()):,} ({reasons})." if losses else "No cell was left out."
    yield Note("finding", "left out", text)
    if (kept := adata.uns["analysis"]["samples"]["kept"].sum()) != adata.n_obs:
        text = f"QC kept {kept:,} cells, and {adata.n_obs:,} are here. Methods does not say why."
        yield Note("attention", "subset", text)
    yield from _about_failed_groups(adata)
    yield from _about_modes(adata)
    yield from _warnings(adata)
    yield Note("method", "limits", _method(adata))
