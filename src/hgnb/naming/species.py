"""Tell the species from the genes' names, whatever their letter case."""

import re
from collections.abc import Iterable

import pandas as pd

SPECIES = "human", "mouse"
OTHER = "other"
# Ids, the genes of the MHC, and each annotation's own names for genes of no known function.
_OWN_NAMES = {
    "human": r"ENSG\d|HLA[-._]|LINC\d|C\d+ORF\d|ZNF\d|A[CLP]\d{6}\.\d|RP11[-.]",
    "mouse": r"ENSMUSG\d|H2[-._][A-Z]|\w+RIK$|GM\d{3,}$|ZFP\d{3}",
    OTHER: r"ENS(?!MUS)[A-Z]{3,4}G\d|FBGN\d|WBGENE\d|CG\d{4,5}$|SI[:.]|ZGC[:.]|AT[1-5]G\d{5}"
    r"|RT1[-.]|RGD\d|AABR\d|SLA[-.]\w|BOLA[-.]|MA(?:MU|FA)[-.]|\w+\.[LS]$|C\d+H\d+ORF\d",
}
# Other mammals share most of these names, so a few of their own outweigh them.
_FEWEST_OF_OTHERS, _SHARE_OF_OTHERS = 3, 0.05


def _species_of(genes: pd.Index) -> str:
    names = [name.upper() for name in genes.tolist()]
    seen = {
        species: len([*filter(re.compile(pattern).match, names)])
        for species, pattern in _OWN_NAMES.items()
    }
    if seen.pop(OTHER) >= max(_FEWEST_OF_OTHERS, _SHARE_OF_OTHERS * max(seen.values())):
        return OTHER
    fewer, more = sorted(seen, key=seen.__getitem__)
    return more if seen[more] > 3 * seen[fewer] else ""


def species_of(spellings: Iterable[pd.Index]) -> str:
    """One of `SPECIES`, `OTHER`, or nothing. The first to tell decides, before any orthologues."""
    return next(filter(None, map(_species_of, spellings)), "")
