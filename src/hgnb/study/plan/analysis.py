"""The options of an analysis, and the first of its jobs on which each one bears."""

import re
from types import SimpleNamespace

from hgnb.signatures import options_of
from hgnb.study.plan.config import ANALYZE, Config

OF_READING = "sample_column", "min_counts", "mito_prefix", "mito_genes"
OF_QUALITY_CONTROL = *OF_READING, "min_genes", "max_mito", "keep", "drop"
OF_FIT = "top_genes", "gene_selection", "cell_covariates", "n_components", "random_state"
OF_COMPARISON = "markers", "names", "contrast", "test", "design", "gene_sets"
_OF_A_TERM = re.compile(r"`([^`]*)`|([\w.]+)(?![\w.(])")


def options_in(config: Config, name: str, threads: int | None = None) -> SimpleNamespace:
    """The arguments of `hgnb.analyze` for a data set, but for those that read it."""
    dataset = config["settings"][name]
    given = {ANALYZE[key].name: value for key, value in dataset["analyze"].items()}
    # The run's own seed, so that the command gives the same.
    given |= {"cell_covariates": dataset["cell_covariates"], "random_state": config["seed"]}
    given |= {"n_threads": threads, "verbose": True}
    known = options_of("analyze")
    return SimpleNamespace(**{key: known[key].check(value) for key, value in given.items()})


def of_clustering(options: Config, of_samples: list[str]) -> Config:
    """All other options, and the compared columns that the cells may be integrated across.

    `of_samples` are the columns that are known to have one value in each sample.
    """
    columns = [str(contrast[0]) for contrast in options["contrast"] or ()]
    columns += [
        "".join(found) for term in options["test"] or () for found in _OF_A_TERM.findall(term)
    ]
    integrated = options["integrate"] or []
    covered = [*integrated, *(of_samples if "sample" in integrated else ())]
    if "none" in map(str.casefold, integrated):
        covered = columns
    others = {*options} - {*OF_QUALITY_CONTROL, *OF_FIT, *OF_COMPARISON}
    compared = [name for name in dict.fromkeys(columns) if name not in covered]
    return {name: options[name] for name in sorted(others)} | {"compared": compared}


def tables_of(options: Config) -> list[str]:
    """Those that the analysis writes, but for names.tsv, which is the user's to fill in."""
    tables = ["markers", "subcluster_markers", "left_out"]
    if options["contrast"] or options["test"]:
        tables += ["genes", "abundance", "groups", "sums", "sums_columns"]
        tables += ["gene_sets"] * bool(options["gene_sets"])
    return tables
