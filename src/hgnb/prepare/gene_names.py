"""What a gene's name tells: its symbol, and whether it is mitochondrial or a spike-in."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.names.evidence import heading_kind

# MT-CO1, mt-Co1, the fly's mt:CoI, R's MT.CO1, and Cell Ranger's GRCh38_MT-CO1.
_MITOCHONDRIAL = re.compile(r"(?:^|_)mt[-:]|^mt[._]", re.I)
# Ensembl's ids of all 37 genes, in humans and in mice.
_HUMAN = [198695, 198712, 198727, 198763, 198786, 198804, 198840, 198886, 198888, 198899, 198938]
_HUMAN += [209082, 210049, 210077, 210082, 210100, 210107, 210112, 210117, 210127, 210135, 210140]
_HUMAN += [210144, 210151, 210154, 210156, 210164, 210174, 210176, 210184, 210191, 210194, 210195]
_HUMAN += [210196, 211459, 212907, 228253]
_MOUSE = [*range(64336, 64362), *range(64363, 64373), 65947]
_MITOCHONDRIAL_IDS = [f"ENSG{n:011}" for n in _HUMAN] + [f"ENSMUSG{n:011}" for n in _MOUSE]
# With no prefix, as NCBI and WormBase have them. The RNAs count only beside the proteins.
_BARE_PROTEIN = re.compile(
    r"(?:MT)?(ND[1-6]|ND4L|COX?[1-3]|COI{1,3}|ATP[68]|CYT?B)|nduo-[1-6]|ndfl-4|ctc-[1-3]|ctb-1|atp-6",
    re.I,
)
_BARE_RNA = re.compile(r"(?:MT)?RNR[12]|TRN[A-Z][12]?", re.I)
_FEWEST_BARE = 6  # yeast has five of these names, and its RNR1 and RNR2 are nuclear
_SPIKE_IN = re.compile(r"ERCC[-_.]\d{5}|SIRV\d+", re.I)
_MARKS = re.compile(r"(is[_.]?)?(mt|mito|mitochondrial)", re.I)
_RIBOSOMAL = re.compile(r"(?:^|_)RP(?:[LS]\d+[AXYL]?\d?|LP\d|SA)$", re.I)
# Stress raises these, or they stay in the nucleus when a cell bursts. So they mark no type.
_STRESS_OR_NUCLEAR = re.compile(
    r"FOSB?|JUN[BD]?|EGR1|ATF3|IER[23]|DUSP1|ZFP36|HSP\w+|DNAJ\w+"
    r"|MALAT1|NEAT1|XIST|SNHG\d+|Gm\d+|A[CLP]\d{6}\.\d+",
    re.I,
)
_VERSION = re.compile(r"^(ENS[A-Z]*\d+)\.\d+$")
_ID = re.compile(r"ENS[A-Z]*G\d{9}|FBgn\d|WBGene\d|\d+$")


@lru_cache(8)
def _matching(names: tuple[str, ...], test: Callable[[str], object]) -> np.ndarray:
    return np.fromiter(map(bool, map(test, names)), bool, len(names))


def _where(names: pd.Index, test: Callable[[str], object]) -> np.ndarray:
    """Most steps ask the same of the same 30,000 names, so the answers are kept."""
    return _matching(tuple(names.tolist()), test).copy()


def _are_ids(names: pd.Index) -> bool:
    return 2 * int(_where(names, _ID.match).sum()) > len(names)


def symbols_of(genes: pd.DataFrame) -> pd.Index:
    """The genes' own names, unless those are ids and a column has their symbols."""
    names = genes.index.astype(str)
    if _are_ids(names):
        for heading, column in genes.items():
            if heading_kind(str(heading)) == "gene":
                text = pd.Index(column.astype(object).fillna("").astype(str))
                if not _are_ids(symbols := text.where(text != "", names)):
                    return symbols
    return names


def spellings_of(genes: pd.DataFrame) -> list[pd.Index]:
    """The genes' own names, and each column of ids or symbols, by its heading or its values."""
    found = [genes.index.astype(str)]
    for heading, column in genes.items():
        is_headed = heading_kind(str(heading)) == "gene"
        if is_headed or column.dtype.kind == "O":
            text = pd.Index(column.astype(object).map(str, na_action="ignore").fillna(""))
            filled = text[text != ""]
            are_names = 2 * filled.nunique() > len(filled) > 2 * filled.str.contains(" ").sum()
            if is_headed or are_names:
                found.append(text.str.replace(r"^(\d+)\.0$", r"\1", regex=True))  # Entrez's ids
    return found


def unversioned(names: pd.Index) -> pd.Index:
    plain = [_VERSION.sub(r"\1", n) if "." in n and n[:3] == "ENS" else n for n in names.tolist()]
    return pd.Index(plain, dtype=names.dtype)


def is_ribosomal_or_mitochondrial(symbol: str) -> bool:
    """Such genes differ between most clusters, and so are poor markers."""
    return bool(_RIBOSOMAL.search(symbol) or _MITOCHONDRIAL.search(symbol))


def ribosomal_or_mitochondrial(symbols: pd.Index) -> np.ndarray:
    return _where(symbols, _RIBOSOMAL.search) | _where(symbols, _MITOCHONDRIAL.search)


def is_stress_or_nuclear(symbol: str) -> bool:
    return bool(_STRESS_OR_NUCLEAR.fullmatch(symbol))


def marked_mitochondrial(genes: pd.DataFrame) -> np.ndarray | None:
    """The user's own marks, if a column has some."""
    for heading, column in genes.items():
        if _MARKS.fullmatch(str(heading)):
            words = column.astype(object).map(str).str.casefold()  # files may hold them as text
            is_marked = words.isin(["true", "1", "1.0", "yes"]).to_numpy()
            if is_marked.any() and not is_marked.all():
                return is_marked
    return None


def spike_ins(genes: pd.DataFrame) -> np.ndarray:
    return np.any([_where(names, _SPIKE_IN.fullmatch) for names in spellings_of(genes)], axis=0)


def _plain(symbol: str) -> str:
    """The same for MT-CO1 and COX1."""
    return re.sub(r"^MT[-._:]?", "", symbol.upper()).replace("COX", "CO").replace("CYTB", "CYB")


def mitochondrial(genes: pd.DataFrame) -> np.ndarray:
    """By the standard names and ids."""
    symbols, spellings = symbols_of(genes), map(unversioned, spellings_of(genes))
    found = np.any([names.isin(_MITOCHONDRIAL_IDS) for names in spellings], axis=0)
    found |= _where(symbols, _MITOCHONDRIAL.search)
    # Beside MT-CO2, COX2 is an old name of the nuclear PTGS2.
    taken = set(map(_plain, symbols[found]))
    proteins, rnas = (_where(symbols, bare.fullmatch) for bare in (_BARE_PROTEIN, _BARE_RNA))
    for is_bare in proteins, rnas:
        is_bare[is_bare] = [_plain(name) not in taken for name in symbols[is_bare]]
    is_set = proteins.any() and (proteins | found).sum() >= _FEWEST_BARE
    return found | proteins | rnas if is_set else found


def named_mitochondrial(
    genes: pd.DataFrame, prefix: str | Sequence[str] | None, listed: str | Sequence[str] | None
) -> np.ndarray:
    """Those that the user names, in full or by how they start."""
    spellings, symbols, found = spellings_of(genes), symbols_of(genes), np.zeros(len(genes), bool)
    if prefix is not None:
        starts = (prefix,) if isinstance(prefix, str) else tuple(prefix)
        found = np.any([names.str.startswith(starts) for names in spellings], axis=0)
        if found.all() or not found.any():
            raise InputError(
                f"{'Every' if found.any() else 'No'} gene starts with the mitochondrial prefix "
                f"{first_few(starts)}. The genes are {first_few(symbols, 3)}."
            )
    wanted = pd.Index([listed] if isinstance(listed, str) else [] if listed is None else listed)
    wanted, spellings = unversioned(wanted.astype(str)), list(map(unversioned, spellings))
    if len(unknown := wanted[~wanted.isin(np.concatenate(spellings))]):
        raise InputError(
            f"The counts lack the mitochondrial genes {first_few(unknown)}. The genes are "
            f"{first_few(symbols, 3)}."
        )
    return found | np.any([each.isin(wanted) for each in spellings], axis=0)
