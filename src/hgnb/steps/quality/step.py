"""Quality control in an analysis: what it does, tells and shows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, first_few
from hgnb.plots.steps import barcode_figure, quality_figure
from hgnb.prepare.gene_names import (
    marked_mitochondrial,
    mitochondrial,
    named_mitochondrial,
    symbols_of,
)
from hgnb.steps.context import Analysis, Colouring, Note, Section, counted
from hgnb.steps.quality import COUNTS, GENES, MITO, limits, sparing
from hgnb.steps.quality.leaving import leave_out, losses_of
from hgnb.steps.read.droplets import cut_between_modes
from hgnb.steps.slots import set_aside

Names = Sequence[str] | None

_SOME_LOST, _MANY_LOST = 0.02, 0.2
_FEW_GENES = 200  # unless the counts are of a small panel
_HIGH_MITO = 20
_FAR_SHALLOWER = 4
# Each measure's title and limit.
_MEASURES = {
    COUNTS: ("Counts", "min_counts"),
    GENES: ("Genes detected", "min_genes"),
    MITO: ("Mitochondrial %", "max_mito"),
}


def _mark_mitochondrial(adata: AnnData, prefixes: Names, genes: Names) -> None:
    """By the options, or else by the user's own marks, or else by the genes' names."""
    if prefixes is not None or genes is not None:
        marks = named_mitochondrial(adata.var, prefixes, genes)
    else:
        marked = marked_mitochondrial(adata.var)
        marks = mitochondrial(adata.var) if marked is None else marked
    if "mt" in adata.var and not (adata.var["mt"].dtype == bool and all(adata.var["mt"] == marks)):
        set_aside(adata, ["var/mt"])
    adata.var["mt"] = marks


def run(analysis: Analysis, mito_prefix: Names, mito_genes: Names, **given: float | None) -> None:
    adata, samples = analysis.cells, analysis.samples
    own = {name: value for name, value in given.items() if value is not None}
    _mark_mitochondrial(adata, mito_prefix, mito_genes)
    if "max_mito" in own and not adata.var["mt"].any():
        raise InputError(
            "No mitochondrial genes were found, so --max-mito cannot apply. The genes are "
            f"{first_few(adata.var_names, 3)}. Name them with --mito-genes or --mito-prefix."
        )
    cells = limits.measure_cells(sparse.csr_array(adata.X), adata.var["mt"].to_numpy())
    adata.obs[list(cells)] = cells = cells.set_axis(adata.obs_names)
    analysis.record["params"] |= own
    analysis.record["samples"] = limits.sample_limits(cells, samples, own)
    cells["reason"] = limits.reasons_to_leave_out(cells, samples, analysis.record["samples"])
    cells.insert(0, "sample", samples)
    # The user's own limits hold for every type.
    lax = analysis.record["samples"].assign(
        **{"min_counts": 0, "min_genes": 0, "max_mito": 100} | own
    )
    may_stay = limits.reasons_to_leave_out(cells, samples, lax) == ""
    spared, analysis.record["failed_groups"] = sparing.spare_types(adata, cells, may_stay)
    cells.loc[spared, "reason"] = ""
    analysis.judged = cells
    leave_out(analysis, cells["reason"])


def _about_failed_groups(analysis: Analysis) -> Iterator[Note]:
    groups = analysis.record["failed_groups"]
    for group in groups[groups["kept"] > 0].itertuples():
        yield Note(
            "attention",
            "spared type",
            f"QC kept {counted(group.kept, 'cell')} beyond its limits, as a type with markers of "
            f"its own ({group.genes}). To leave them out, set --min-counts or --max-mito.",
        )
    gone = groups.assign(gone=groups["failed"] - groups["kept"])[groups["verdict"] != sparing.TYPE]
    if gone["gone"].sum() > _SOME_LOST * len(analysis.judged):
        damaged = gone.loc[gone["verdict"] == sparing.DAMAGED, "gone"].sum()
        parts = [f"{damaged:,} have little RNA and many mitochondria, as damaged cells do"]
        copies = gone[(gone["verdict"] == sparing.UNMARKED) & (gone["gone"] >= 5)].head(3)
        parts = parts * bool(damaged) + [
            f"{group.gone:,} resemble kept cells, and are rich in {group.genes}"
            for group in copies.itertuples()
        ]
        if parts:
            text = f"Of the cells that failed QC, {'; '.join(parts)}."
            yield Note("finding", "why left out", text)


def _about_modes(analysis: Analysis) -> Iterator[Note]:
    counts, sizes = sparse.csr_array(analysis.cells.X), analysis.cells.obs[COUNTS].to_numpy()
    for name, rows in analysis.samples.groupby(analysis.samples, observed=True).indices.items():
        if cut := cut_between_modes(counts, rows, totals := sizes[rows]):
            yield Note(
                "attention",
                "two modes",
                f"Most barcodes of {name!r} ({(totals < cut).sum():,} of {len(totals):,}) have far "
                "fewer counts than the rest. If the matrix is unfiltered, they are empty droplets: "
                f"run again with --min-counts {cut}.",
            )


def _warnings(analysis: Analysis) -> Iterator[Note]:
    samples = analysis.record["samples"].set_index("sample")
    depth = samples[f"median_{COUNTS}"]
    problems = {
        "many lost": (
            f"QC left out over {_MANY_LOST:.0%} of the cells of {{}}. Check the limits.",
            samples["kept"] + samples["doublet"] < (1 - _MANY_LOST) * samples["cells"],
        ),
        "few genes": (
            f"The typical cell of {{}} has under {_FEW_GENES} genes, so clusters may be noise.",
            samples[f"median_{GENES}"] < min(_FEW_GENES, analysis.cells.n_vars / 4),
        ),
        "shallow sample": (
            f"The cells of {{}} have under 1/{_FAR_SHALLOWER} of the typical sample's counts.",
            depth < np.quantile(depth, 0.5, method="higher") / _FAR_SHALLOWER,
        ),
    }
    if MITO in analysis.judged:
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


def _method(analysis: Analysis) -> str:
    params, samples = analysis.record["params"], analysis.record["samples"]
    far = f"{limits.DEVIATIONS} scaled median absolute deviations (MADs)"
    lows = {"min_counts": "total counts", "min_genes": "detected genes"}
    rules = [
        f"{noun} were under {params[key]:,.10g}" for key, noun in lows.items() if key in params
    ]
    if adaptive := [noun for key, noun in lows.items() if key not in params]:
        rules.append(
            f"{' or '.join(adaptive)} were both more than {far} below their sample's median on the "
            f"log scale and under 1/{limits.TIMES_BELOW_MEDIAN} of it"
        )
    if "max_mito" in params:
        rules.append(f"mitochondrial share was over {params['max_mito']:g}%")
    elif MITO in analysis.judged:
        far = f"{limits.DEVIATIONS} MADs" if adaptive else far
        rules.append(
            f"mitochondrial share was both more than {far} above their sample's median and over "
            f"{limits.HARMLESS_MITO}%"
        )
    spared = analysis.record["failed_groups"]["kept"].sum()
    exception = f", but for {spared:,} that formed groups with markers of their own" * bool(spared)
    return (
        f"Cells were removed if their {', or if their '.join(rules)}{exception}. This kept "
        f"{samples['kept'].sum() + samples['doublet'].sum():,} of {samples['cells'].sum():,} cells."
    )


def tell(analysis: Analysis) -> Iterator[Note]:
    losses = losses_of(analysis)
    reasons = ", ".join(f"{reason} {number:,}" for reason, number in losses.items())
    text = f"Left out: {sum(losses.values()):,} ({reasons})." if losses else "No cell was left out."
    yield Note("finding", "left out", text)
    yield from _about_failed_groups(analysis)
    yield from _about_modes(analysis)
    yield from _warnings(analysis)
    yield Note("method", "limits", _method(analysis))


def show(analysis: Analysis) -> Iterator[Section | Colouring]:
    record, judged = analysis.record, analysis.judged
    panels = {measure: panel for measure, panel in _MEASURES.items() if measure in judged}
    for measure, (title, _) in panels.items():
        values = analysis.cells.obs[measure].to_numpy(float)
        yield Colouring(measure, "Quality", title, values, "linear" if measure == MITO else "log")
    judged = judged.assign(failed=~judged["reason"].isin(["", "doublet"]))
    unfiltered = list(record["unfiltered"].values())
    contents = {
        "samples": record["samples"].to_dict("records"),
        "reasons": [reason for reason in limits.REASONS if reason in losses_of(analysis)],
        "mito": list(symbols_of(analysis.cells.var)[analysis.cells.var["mt"].to_numpy()]),
        "groups": record["failed_groups"].to_dict("records"),
        "measures": quality_figure(judged, record["samples"], panels),
        "barcodes": barcode_figure(unfiltered) if unfiltered else None,
    }
    yield Section("quality", "Quality", Path(__file__).with_name("section.html"), contents, 60)
