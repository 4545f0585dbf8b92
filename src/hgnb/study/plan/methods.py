"""The methods of the comparison, in the order in which they are shown."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Family:
    """Methods that one function fits, as `function(adata, n_components=k, **options)`."""

    name: str
    function: str = "hgnb:baseline"  # by name, so that only its own jobs import it
    takes_covariates: bool = False

    @property
    def embedding(self) -> str:
        """The key of its scores in `obsm`."""
        return f"X_{self.name}"


@dataclass(frozen=True)
class Method:
    label: str
    family: Family
    options: dict[str, Any] = field(default_factory=dict)  # for the family's function
    in_panels: bool = True  # of the embedding figure
    projects: str | None = None  # the method whose fit of a sample it extends to all cells
    normalises: str | None = None  # the method whose fit it is, on the axes that `auto` uses
    beside: str | None = None  # the method beside which it runs, in the simulation alone

    @property
    def sampled(self) -> bool:
        """Whether it runs a Markov chain, so that its seeds differ and it has traces."""
        return "sampler" in self.options


PCA = Family("pca")
ZIFA = Family("zifa")
ZINBWAVE = Family("zinbwave", takes_covariates=True)
HGNB = Family("hgnb", "hgnb:fit", takes_covariates=True)

METHODS = {
    "pca_raw": Method("PCA (RAW)", PCA, {"normalize": "raw"}, in_panels=False),
    "pca_tc": Method("PCA (TC)", PCA, {"normalize": "tc"}),
    "zifa_raw": Method("ZIFA (RAW)", ZIFA, {"normalize": "raw"}, in_panels=False),
    "zifa_tc": Method("ZIFA (TC)", ZIFA, {"normalize": "tc"}),
    "zinbwave": Method("ZINB-WaVE", ZINBWAVE),
    "hgnb_paper": Method("hGNB (paper)", HGNB, {"sampler": "paper"}),
    "hgnb": Method("hGNB (auto)", HGNB, {"sampler": "auto"}),
    "hgnb_all": Method("hGNB (all cells)", HGNB, in_panels=False, projects="hgnb"),
    "hgnb_lognormal": Method("Log-normal (our extension)", HGNB, {"noise": "lognormal"}),
    "hgnb_lognormal_all": Method(
        "Log-normal (our extension, all cells)", HGNB, in_panels=False, projects="hgnb_lognormal"
    ),
    "hgnb_paper_normalised": Method(
        "hGNB (paper, normalised)", HGNB, {"sampler": "paper"}, normalises="hgnb_paper"
    ),
    "pca_tc_entry": Method("PCA (TC, mean entry)", PCA, {"normalize": "tc_entry"}, beside="pca_tc"),
    "zifa_tc_entry": Method(
        "ZIFA (TC, mean entry)", ZIFA, {"normalize": "tc_entry"}, beside="zifa_tc"
    ),
}
# Those that a config can name.
FITTED = [key for key, m in METHODS.items() if not (m.projects or m.normalises or m.beside)]
PAPERS_HGNB = "hgnb_paper"
# A sharded data set has the first of these whose method it fits.
PROJECTED = {method.projects: key for key, method in METHODS.items() if method.projects}
LABELS = [method.label for method in METHODS.values()]
