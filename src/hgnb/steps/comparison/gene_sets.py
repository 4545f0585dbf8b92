"""Match gene sets to the counts' genes, and test them in one group."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.differential.design import Design
from hgnb.differential.gene_sets import gene_set_tests
from hgnb.differential.pseudobulk import GeneTests
from hgnb.errors import InputError, first_few
from hgnb.io.gene_sets import read_gene_sets
from hgnb.io.results import PathLike
from hgnb.prepare.gene_names import spellings_of, symbols_of, unversioned

FEWEST_GENES = 5
SET_COLUMNS = ["group", "gene_set", "genes", "direction", "log2_fold_change", "p_value"]
SET_COLUMNS += ["adjusted_p_value", "p_camera", "p_fry", "leading_genes"]
_LEADING_GENES = 8
_DIRECTIONS = np.array(["either", "up", "down"])


class GeneSets(NamedTuple):
    names: pd.Index
    members: sparse.csc_array  # sets x genes


def gene_sets_for(path: PathLike, genes: pd.DataFrame) -> GeneSets:
    """By any name or id of the genes, in any letter case, so that human sets serve for mice."""
    sets = read_gene_sets(path)
    listed = pd.Series(list(sets.values())).explode()
    codes, distinct = pd.factorize(listed)
    pairs = pd.DataFrame({"set": listed.index, "key": unversioned(distinct.str.upper())[codes]})
    keys = [unversioned(names.str.upper()) for names in spellings_of(genes)]
    known = pd.concat(pd.DataFrame({"key": names, "gene": range(len(names))}) for names in keys)
    pairs = pairs.merge(known.drop_duplicates())[["set", "gene"]].drop_duplicates()
    places = pairs["set"].to_numpy(), pairs["gene"].to_numpy()
    members = sparse.csc_array((np.ones(len(pairs)), places), (len(sets), len(genes)))
    if members.sum(axis=1).max() < FEWEST_GENES:
        raise InputError(
            f"No set of {path} has {FEWEST_GENES} genes of the counts. Its genes are "
            f"{first_few(distinct, 3)}, and theirs {first_few(symbols_of(genes), 3)}."
        )
    return GeneSets(pd.Index(sets), members)


def set_table(
    sets: GeneSets,
    counts: np.ndarray,
    tests: GeneTests,
    usable: np.ndarray,
    design: Design,
    genes: pd.DataFrame,
) -> pd.DataFrame:
    """`genes` is the table of the `tests`, and `usable` picks those that are no artefacts."""
    members = sets.members[:, tests.genes[usable]].tocsr()
    sizes = members.sum(axis=1)
    chosen = np.flatnonzero((sizes >= FEWEST_GENES) & (sizes <= len(usable) - FEWEST_GENES))
    if not len(chosen):
        return pd.DataFrame()
    members, genes = members[chosen], genes.iloc[usable]
    found = gene_set_tests(counts[:, tests.genes[usable]].T, tests, usable, members, design)
    changes, symbols = genes["log2_fold_change"].to_numpy(), genes["symbol"].to_numpy()
    leaders, p_values = [], genes["p_value"].to_numpy()
    for own, sign in zip(np.split(members.indices, members.indptr[1:-1]), found.signs, strict=True):
        own = own[sign * changes[own] >= 0]
        leaders.append(", ".join(symbols[own[np.argsort(p_values[own])[:_LEADING_GENES]]]))
    columns = {"gene_set": sets.names[chosen], "genes": sizes[chosen].astype(int)}
    columns["direction"] = _DIRECTIONS[found.signs.astype(int)]
    columns |= {"log2_fold_change": members @ changes / sizes[chosen], "p_value": found.p_values}
    columns |= {"p_camera": found.camera, "p_fry": found.fry, "leading_genes": leaders}
    return pd.DataFrame(columns).sort_values(["p_value", "p_camera"], kind="stable")
