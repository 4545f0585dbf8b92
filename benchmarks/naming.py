"""Predicted cell types against the studies' labels, beside Pegasus, and where none should be."""

import json
import re
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from anndata import AnnData
from xopen import xopen

import hgnb
from benchmarks.measure import one_thread
from benchmarks.ontology_ids import COVERED, NOT_COVERED, PEGASUS_LISTS, PEGASUS_NAMES, Ids
from benchmarks.quality import leads
from hgnb.io.results import read_result, write_table
from hgnb.naming.hierarchy import LINEAGE, ancestors
from hgnb.naming.reading import TABLE, read_types

OURS, RIGHT, BROADER, WRONG = "hgnb", "right", "broader or none", "wrong"
_PEGASUS = {"leiden_labels": "its clusters", "leiden": "ours", "leiden_fine": "our subclusters"}
_FEWEST_CELLS, _SHUFFLES = 30, 20
Ontology = dict[str, set[str]]  # each id, with all those above it


def read_ontology(shared: Path) -> Ontology:
    with xopen(next((shared / "knowledge").glob("CL-ontology*"))) as file:
        return {key: {key, *term["ancestors"]} for key, term in json.load(file).items()}


def analysed(adata: AnnData) -> AnnData:
    """By default, but that conditions are integrated, as they are when compared."""
    is_treated = "condition" in adata.obs and "donor" in adata.obs
    return hgnb.analyze(adata, integrate="condition" if is_treated else None)


def labelled_cells(path: Path) -> AnnData:
    if not path.is_dir():
        return read_result(path)
    cells = hgnb.read_counts(path / "counts.tsv.gz", cell_metadata=path / "cells.tsv")
    cells.obs["label"] = cells.obs["level1class"]
    return cells


def verdicts(found: pd.Series, labels: pd.Series, ids: Ids, ontology: Ontology) -> pd.Series:
    """For each cell with a label. `found` has ontology ids, "" for no name, or "doublets"."""

    def verdict(own: str, wanted: tuple[str, ...]) -> str:
        if ontology.get(own, set()) & {*wanted}:
            return RIGHT
        return BROADER if not own or any(own in ontology[each] for each in wanted) else WRONG

    known = labels.index[labels.isin(list(ids))]
    pairs = zip(found[known], labels[known], strict=True)
    return pd.Series([verdict(own, ids[label]) for own, label in pairs], known)


def our_ids(cells: AnnData) -> pd.Series:
    ids = cells.obs["predicted_type_id"].astype(str)
    return ids.mask(cells.obs["predicted_type"] == "doublets", "doublets")


def _pegasus_id(name: str) -> str:
    matches = (f"CL:{n}" for pattern, n in PEGASUS_NAMES.items() if re.search(pattern, name))
    return "" if re.fullmatch(r"[\d.]+", name) else next(matches)


def _by_pegasus(cells: AnnData, markers: str, python: Path) -> Iterator[tuple[str, pd.Series]]:
    with TemporaryDirectory() as folder:
        source, output = Path(folder, "cells.h5ad"), Path(folder, "names.tsv")
        plain = AnnData(cells.X.astype("f4"), cells.obs[["leiden", "leiden_fine"]], cells.var[[]])
        plain.write_h5ad(source)
        script = Path(__file__).with_name("pegasus_names.py")
        command = [python, "-I", script, source, markers, output]
        subprocess.run(command, check=True, capture_output=True)
        names = pd.read_csv(output, sep="\t", index_col=0, dtype=str).set_axis(cells.obs_names)
    for column, clusters in _PEGASUS.items():
        own = names.get(column, pd.Series("0", names.index))  # it cannot name a sole cluster
        yield f"Pegasus, on {clusters}", own.map(_pegasus_id)


def _shares(found: pd.Series) -> dict[str, float]:
    return {"cells": len(found)} | {key: (found == key).mean() for key in (RIGHT, BROADER, WRONG)}


def _sets(options: Namespace, chosen: dict[str, Ids]) -> Iterator[tuple[str, AnnData, Ids]]:
    for path, ids in chosen.items():
        yield Path(path).stem, analysed(labelled_cells(options.shared / path)), ids


def against_labels(options: Namespace) -> pd.DataFrame:
    """Each set's shares of cells. Writes our leads over Pegasus and the baseline too."""
    ontology, rows = read_ontology(options.shared), []
    with one_thread():
        for name, cells, ids in _sets(options, COVERED | NOT_COVERED):
            labels = cells.obs["label"].astype(str)
            commonest = ids[labels[labels.isin(list(ids))].mode()[0]][0]
            found = {OURS: our_ids(cells), "commonest type": pd.Series(commonest, labels.index)}
            if options.pegasus and name in PEGASUS_LISTS:
                found |= dict(_by_pegasus(cells, PEGASUS_LISTS[name], options.pegasus))
            for method, own in found.items():
                shares = _shares(verdicts(own, labels, ids, ontology))
                rows.append({"set": name, "genes": cells.n_vars, "method": method} | shares)
    table = pd.DataFrame(rows)
    intervals = [
        leads(table.pivot(index="set", columns="method", values=key), OURS).assign(measure=key)
        for key in (RIGHT, WRONG)
    ]
    write_table(pd.concat(intervals), options.folder / "names_leads.tsv")
    return table


def without_type(name: str, path: Path) -> Path:
    """A copy of our table, without this type and its subtypes."""
    types = read_types()
    gone = [each for each in types if name in (each, *ancestors(types, each))]
    lines = TABLE.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join(line for line in lines if line.split("\t")[0] not in gone), "utf-8")
    return path


def _hard_cases(cells: AnnData, ids: Ids, ontology: Ontology, folder: Path) -> Iterator[dict]:
    types, labels = read_types(), cells.obs["label"].astype(str)
    names = cells.obs["predicted_type"].astype(str)
    is_right = verdicts(our_ids(cells), labels, ids, ontology) == RIGHT
    for name, size in names[is_right.index[is_right]].value_counts().items():
        if size >= _FEWEST_CELLS and types[name].rank != LINEAGE:
            hgnb.annotate(cells, markers=without_type(name, folder / "types.tsv"))
            now = cells.obs["predicted_type"][names == name]
            is_sound = now.isin(["unknown", *ancestors(types, name)])
            shares = {"cells": len(now), RIGHT: is_sound.mean(), WRONG: 1 - is_sound.mean()}
            yield {"kind": "taken out", "case": f"{name}, now {now.mode()[0]}"} | shares
    for wanted, own in labels.groupby(labels.map(lambda label: ids.get(label))):
        if len(own) >= 2 * _FEWEST_CELLS:
            part = cells[own.index]
            alone = analysed(AnnData(part.X, part.obs[[]], part.var[[]]))
            found = verdicts(our_ids(alone), own[alone.obs_names], ids, ontology)
            yield {"kind": "alone", "case": f"{own.iloc[0]} ({wanted[0]})"} | _shares(found)
    genes = cells.var_names
    for seed in range(_SHUFFLES):
        cells.var_names = np.random.default_rng(seed).permutation(genes)
        hgnb.annotate(cells)
        share = 1 - cells.obs["predicted_type"].isin(["unknown", "doublets"]).mean()
        shares = {"cells": len(names), RIGHT: 1 - share, WRONG: share}
        yield {"kind": "shuffled", "case": seed} | shares


def hard_cases(options: Namespace) -> pd.DataFrame:
    """Writes each case: a type out of the table, a type alone, or the genes' names shuffled."""
    ontology = read_ontology(options.shared)
    with one_thread(), TemporaryDirectory() as folder:
        table = pd.DataFrame(
            {"set": name} | row
            for name, cells, ids in _sets(options, COVERED)
            for row in _hard_cases(cells, ids, ontology, Path(folder))
        )
    write_table(table, options.folder / "hard_names_cases.tsv")
    kinds = table.assign(mostly_wrong=table[WRONG] > 0.5).groupby("kind")
    means = kinds[[RIGHT, WRONG]].mean()
    return means.assign(cases=kinds.size(), mostly_wrong=kinds["mostly_wrong"].sum()).reset_index()
