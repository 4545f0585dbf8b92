"""Cell calling and quality control, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.errors import counted, first_few
from hgnb.steps.quality import advice, metrics, rescue
from hgnb.steps.quality.filtering import losses_of, qc_table, shallow_cells
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO

_SOME_LOST, _MANY_LOST = 0.02, 0.2
_FEW_GENES = 200  # unless the counts are of a small panel
_HIGH_MITO = 20
_FAR_SHALLOWER = 4
_GROUPS_NAMED = 4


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


def _about_rescued(adata: AnnData) -> Iterator[Note]:
    groups = adata.uns["analysis"]["failed_groups"]
    kinds = {
        rescue.TYPE: "a type with markers of its own ({})",
        rescue.POPULATION: "a population that is shallow and otherwise sound (rich in {})",
    }
    kept = [group for group in groups.itertuples() if group.kept]
    kept.sort(key=lambda group: -group.kept)
    parts = [
        f"{counted(group.kept, 'cell')} as {kinds[group.verdict].format(group.genes)}"
        for group in kept[:_GROUPS_NAMED]
    ]
    if rest := [group.kept for group in kept[_GROUPS_NAMED:]]:
        parts.append(f"{counted(sum(rest), 'cell')} in {counted(len(rest), 'smaller group')}")
    if parts:
        text = f"Beyond its limits, QC kept {', and '.join(parts)}."
        if options := advice.to_remove_rescued(adata, qc_table(adata)):
            text += f" To leave them out, set {options}."
        yield Note("attention", "spared type", text)
    if (flags := shallow_cells(adata)) is not None and flags.any():
        yield Note(
            "finding",
            "shallow",
            f"Flagged as shallow: {counted(flags.sum(), 'cell')} that stayed with fewer counts or "
            "genes than the limits.",
        )


def _about_failed_groups(adata: AnnData) -> Iterator[Note]:
    if (groups := adata.uns["analysis"]["failed_groups"]).empty:
        return  # a file does not keep the types of an empty table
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
        cells, values = qc_table(adata), {"min_counts": found.cut}
        effects = advice.side_effects(
            adata, cells, (cells["sample"] == str(found.sample)).to_numpy(), values
        )
        yield Note(
            "attention",
            "two modes",
            f"Most barcodes of {found.sample!r} ({found.below:,} of {found.barcodes:,}) have far "
            "fewer counts than the rest. If the matrix is unfiltered, they are empty droplets: "
            f"run again with {advice.in_words(values, *effects)}.",
        )


def _about_losses(adata: AnnData) -> Iterator[Note]:
    limits = adata.uns["analysis"]["samples"]
    is_hit = limits["kept"] + limits["doublet"] < (1 - _MANY_LOST) * limits["cells"]
    if is_hit.any():
        cells, names = qc_table(adata), limits["sample"][is_hit]
        failed = advice.limits_failed(cells[cells["sample"].isin(names.astype(str))], limits)
        text = f"QC left out over {_MANY_LOST:.0%} of the cells of {first_few(pd.Index(names))}"
        yield Note("attention", "many lost", text + f": {failed}" * bool(failed) + ".")


def _warnings(adata: AnnData) -> Iterator[Note]:
    samples = adata.uns["analysis"]["samples"].set_index("sample")
    depth = samples[f"median_{COUNTS}"]
    problems = {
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
    groups = adata.uns["analysis"]["failed_groups"]
    kinds = {
        rescue.TYPE: "formed groups with markers of their own",
        rescue.POPULATION: "belonged to populations that were shallow and otherwise sound",
    }
    kept = {words: sum(groups["kept"][groups["verdict"] == key]) for key, words in kinds.items()}
    spared = " and ".join(f"{number:,} that {words}" for words, number in kept.items() if number)
    exception, shallow = (
        f", but for {spared}" * bool(spared),
        adata.uns["analysis"].get("n_shallow"),
    )
    return (
        f"Cells were removed if their {', or if their '.join(rules)}{exception}. This kept "
        f"{samples['kept'].sum() + samples['doublet'].sum():,} of {samples['cells'].sum():,} cells"
        + (f", of which {shallow:,} were flagged as shallow." if shallow else ".")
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
    yield from _about_rescued(adata)
    yield from _about_failed_groups(adata)
    yield from _about_modes(adata)
    yield from _about_losses(adata)
    yield from _warnings(adata)
    yield Note("method", "limits", _method(adata))
