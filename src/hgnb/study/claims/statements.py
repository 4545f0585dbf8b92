"""The paper's empirical statements, each once, with its place there and its rule."""

from functools import partial
from itertools import product
from typing import NamedTuple

from hgnb.study.claims import rules
from hgnb.study.claims.rules import FLAT, SAMPLER, Check
from hgnb.study.outputs.tables import TABLE_2

NEAR = 0.05  # silhouettes this close are "comparable"
SAME = 0.02
APART = 0.25  # the silhouette from which two groups count as distinguished
PAPER_CLUSTERS = 14
_CLUSTER_RANGE = PAPER_CLUSTERS - 2, PAPER_CLUSTERS + 2
FATES = ["MV", "mOSN", "mSUS"]
_ON_LOGS = ["pca_raw", "pca_tc", "zifa_raw", "zifa_tc"]
_BASELINES = [*_ON_LOGS, "zinbwave"]
_SCALED = ["pca_tc", "zifa_tc"]  # in its simulation, the paper says that PCA and ZIFA normalise
_NEEDS_THE_GENES = "It depends on the paper's 1,000 most variable genes, which only its input has."
_SHARES = 0.4, 0.6, 0.8


class Claim(NamedTuple):
    text: str
    rule: str
    scenarios: dict[str, list[Check]]
    beyond_a_copy: str = ""  # why only the paper's own input can test it
    with_mean_entry: dict[str, list[Check]] | None = None  # told beside it, and decides nothing


class Topic(NamedTuple):
    """Claims that rest on the same figures."""

    where: str  # in the paper
    figures: tuple[str, ...]  # by their files
    datasets: tuple[str, ...]
    claims: list[Claim]


def _against(*rivals: str) -> list[tuple[str, str]]:
    return [(SAMPLER, rival) for rival in rivals]


def _simulated(
    sizes: list[int], shares: tuple[float, ...], pairs: rules.Pairs, **limits: float
) -> dict[str, list[Check]]:
    return {
        f"{cells:,} cells, {zeros:.0%} zeros": rules.in_simulation(cells, zeros, pairs, **limits)
        for cells, zeros in product(sizes, shares)
    }


def _below(*methods: str) -> dict[str, list[Check]]:
    return _simulated([100, 1000], _SHARES, [*product([SAMPLER, "zinbwave"], methods)], least=0)


def _silhouettes(dataset: str, pairs: rules.Pairs, **limits: float) -> list[Check]:
    return rules.on_cells(dataset, "silhouette", pairs, **limits)


_FLAT_RULE = f"The loess of the means is within {FLAT} of 0 over the middle 95% of the genes."
_BEST_RULE = "Its silhouette is above every baseline's."

_MD_S1CA1 = Claim(
    "S1/CA1: the MD plot's line is near zero", _FLAT_RULE, {"S1/CA1": rules.flat_line("s1ca1")}
)
_MD_OTHERS = Claim(
    "mESC and V1: the MD plots' lines are near zero too",
    _FLAT_RULE,
    {"mESC": rules.flat_line("mesc"), "V1": rules.flat_line("v1")},
    _NEEDS_THE_GENES,
)
_SIMULATION = [
    Claim(
        "Simulation, 100 cells: hGNB is best at 40% and 60% zeros",
        _BEST_RULE,
        _simulated([100], (0.4, 0.6), _against(*_SCALED, "zinbwave"), least=0),
    ),
    Claim(
        "Simulation, 100 cells: hGNB equals ZINB-WaVE at 80% zeros",
        f"Their mean silhouettes are within {SAME}, and the interval is within {NEAR}. It fails if "
        f"all of the interval is beyond {SAME}.",
        {"100 cells, 80% zeros": rules.identical(100, 0.8, "zinbwave", SAME, NEAR)},
    ),
    Claim(
        "Simulation, 1,000 cells: hGNB is best at 40% zeros",
        _BEST_RULE,
        _simulated([1000], (0.4,), _against(*_SCALED, "zinbwave"), least=0),
    ),
    Claim(
        "Simulation, 1,000 cells: hGNB closely follows ZINB-WaVE at 60% and 80% zeros",
        f"Its silhouette is under {NEAR} behind.",
        _simulated([1000], (0.6, 0.8), _against("zinbwave"), least=-NEAR),
    ),
    Claim(
        "Simulation: ZINB-WaVE needs many cells",
        "It gains on hGNB from 100 to 1,000 cells, on average over the three shares of zeros.",
        {"100 to 1,000 cells": rules.gains_with_cells("zinbwave", 100, 1000, _SHARES)},
    ),
    Claim(
        "Simulation: PCA and ZIFA are worst",
        "In every scenario, PCA (TC) and ZIFA (TC) are below both hGNB and ZINB-WaVE.",
        _below(*_SCALED),
        with_mean_entry=_below("pca_tc_entry", "zifa_tc_entry"),
    ),
]
_PLANE = [
    Claim(
        "S1/CA1: in two dimensions, hGNB is more meaningful than PCA and ZIFA",
        "Its silhouette on the first two principal axes is above those of PCA (TC) and ZIFA (TC).",
        {"S1/CA1": rules.on_cells("s1ca1", "plane", _against(*_SCALED), least=0)},
    ),
    Claim(
        "S1/CA1: in two dimensions, hGNB separates the classes more than ZINB-WaVE",
        "Its silhouette on those axes is higher.",
        {"S1/CA1": rules.on_cells("s1ca1", "plane", _against("zinbwave"), least=0)},
    ),
    Claim(
        "S1/CA1: hGNB tells microglia from endothelial-mural cells, and ZINB-WaVE does not",
        f"On those axes, the silhouette of the two classes passes {APART} for hGNB alone.",
        {
            "S1/CA1": rules.on_cells("s1ca1", "microglia", [(SAMPLER,)], least=APART)
            + rules.on_cells("s1ca1", "microglia", [("zinbwave",)], most=APART)
        },
        beyond_a_copy="It depends on the markers of two small classes, which a partial copy lacks.",
    ),
]
_S1CA1 = Claim(
    "S1/CA1: hGNB has the highest silhouette",
    _BEST_RULE,
    {"S1/CA1": _silhouettes("s1ca1", _against(*_BASELINES), least=0)},
)
_MESC = [
    Claim(
        "mESC: hGNB is comparable to ZINB-WaVE",
        f"Their silhouettes are within {NEAR}.",
        {"mESC": _silhouettes("mesc", _against("zinbwave"), least=-NEAR, most=NEAR)},
        _NEEDS_THE_GENES,
    ),
    Claim(
        "mESC: hGNB is significantly better than PCA and ZIFA",
        "Its silhouette is above all four.",
        {"mESC": _silhouettes("mesc", _against(*_ON_LOGS), least=0)},
        _NEEDS_THE_GENES,
    ),
]
_V1 = Claim(
    "V1: hGNB and PCA (RAW) have the lowest silhouettes",
    "Both are below every other baseline's.",
    {"V1": _silhouettes("v1", [*product([SAMPLER, "pca_raw"], _BASELINES[1:])], most=0)},
    _NEEDS_THE_GENES,
)
_RBP4 = Claim(
    "V1: every method splits the Rbp4 cells, with one part near the Scnn1a cells",
    "2-means halves them with a silhouette over 0.5, and one half is nearer to the Scnn1a cells "
    "than to the other half.",
    {
        "V1": rules.each_method("v1", "rbp4_split", "the split", [SAMPLER, *_BASELINES], least=0.5)
        + rules.each_method(
            "v1", "rbp4_near_scnn1a", "the ratio of distances", [SAMPLER, *_BASELINES], most=1
        )
    },
    _NEEDS_THE_GENES,
)
_OE = [
    Claim(
        f"OE: RSEC finds {PAPER_CLUSTERS} clusters",
        f"It finds {_CLUSTER_RANGE[0]} to {_CLUSTER_RANGE[1]}.",
        {"OE": rules.by_seed("clusters", partial(rules.number_of_clusters, *_CLUSTER_RANGE))},
    ),
    Claim(
        "OE: the clusters include each cell type of Table 2",
        f"Each of {', '.join(TABLE_2)} is the commonest label in a cluster of a known type.",
        {"OE": rules.by_seed("clusters", partial(rules.has_cell_types, list(TABLE_2)))},
    ),
    Claim(
        "OE: hGNB finds new clusters",
        "In some cluster most cells have no published label, and are neither doublets nor the "
        "known contaminant.",
        {"OE": rules.by_seed("clusters", rules.new_clusters)},
    ),
    Claim(
        "OE: three lineages end in MV, mOSN and mSUS",
        "The tree has three ends, one in each. Their support is told, and decides nothing.",
        {"OE": rules.by_seed("lineages", partial(rules.ends_in, FATES))},
    ),
]

_LINEAGES = "Identification of developmental lineages"
TOPICS = [
    Topic("Goodness-of-fit, Figure 2", ("figure_2",), ("s1ca1",), [_MD_S1CA1]),
    Topic("Goodness-of-fit, supplement", ("md_mesc", "md_v1"), ("mesc", "v1"), [_MD_OTHERS]),
    Topic("Capturing zero-inflation, Figure 3", ("figure_3",), ("simulation",), _SIMULATION),
    Topic("Dimensionality reduction, Figure 4", ("figure_4",), ("s1ca1",), _PLANE),
    Topic("Dimensionality reduction, Figure 5a", ("figure_5",), ("s1ca1",), [_S1CA1]),
    Topic("Dimensionality reduction, Figure 5b", ("figure_5",), ("mesc",), _MESC),
    Topic("Dimensionality reduction, Figure 5c", ("figure_5",), ("v1",), [_V1]),
    Topic("Dimensionality reduction, supplement", ("embedding_v1",), ("v1",), [_RBP4]),
    Topic(f"{_LINEAGES}, Table 2 and Figure 6", ("figure_6",), ("oe",), _OE),
]
