"""What one run holds, from its config: its data sets, fits and figures, and their settings."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from hgnb.errors import InputError
from hgnb.io.samples.files import files_behind
from hgnb.study.plan.analysis import of_clustering, options_in
from hgnb.study.plan.catalog import DATASETS, DOWNLOADS, PUBLISHED
from hgnb.study.plan.config import ANALYZE_FILES, Config, input_files
from hgnb.study.plan.figures import FIGURE_4, FIGURE_5, FigurePlan
from hgnb.study.plan.methods import HGNB, METHODS, PAPERS_HGNB, PROJECTED
from hgnb.study.plan.samples import cuts_of, samples_of

_SKETCH_OF_ANALYSIS, _SKETCH_OF_METHODS = 50_000, 20_000
_READING = "layer", "cells_in_rows", "genes_in_rows", "round"
_LOADING = (
    *("source", "counts", "samples", "cell_metadata", "gene_metadata"),
    *("labels", "unlabelled", "merge_labels", "keep_cells", "drop_genes", "note"),
)
_TABLES = (
    *("claims", "extensions", "evidence", "silhouette", "simulation", "qc"),
    *("clusters", "cell_types", "lineages", "sensitivity"),
)


class Plan:
    """`name` is that of a data set throughout. The `datasets` are those with methods to compare."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._all: Config = {name: config["settings"][name] for name in config["datasets"]}
        self.datasets: Config = {name: own for name, own in self._all.items() if own["methods"]}
        self.analysed = [name for name, own in self._all.items() if own["analyze"]]
        in_blocks = dict.fromkeys([*self.analysed, *self.having("shards")])
        self.samples = {name: samples_of(self._all[name]) for name in in_blocks}
        self.cuts = {n: cuts_of(own, self._all[n]["shards"]) for n, own in self.samples.items()}
        self.simulates = config["simulation"]["dataset"] in self.datasets
        self.other_formats = [f for f in config["figures"]["formats"] if f != "png"]
        self.figures = {each.name: each for each in (*self._papers_figures(), *self._supplement())}

    def seed(self, *job: str) -> int:
        """A job's own seed. It depends on the job's name, not on what else is in the run."""
        return zlib.crc32(repr((self.config["seed"], *map(str, job))).encode()) >> 1

    def settings(self, name: str, *keys: str) -> Config:
        return {key: self._all[name][key] for key in keys}

    def having(self, key: str) -> list[str]:
        return [name for name, dataset in self.datasets.items() if dataset[key]]

    def download(self, key: str) -> Config:
        """The fields of a `Download`, with the config's mirrors."""
        return asdict(DOWNLOADS[key]) | self.config["downloads"].get(key, {})

    def downloads(self, name: str) -> list[str]:
        dataset = self._all[name]
        return [] if dataset["counts"] else DATASETS[dataset["source"]].downloads

    def local_files(self, name: str) -> list[str]:
        return input_files(self._all[name]) if self._all[name]["counts"] else []

    def stamp(self, files: list[str]) -> int:
        """It changes with any file behind these.

        Snakemake does not look inside a folder, and overlooks a file that an older one replaces.
        """
        found = [(str(file), file.stat()) for path in files for file in files_behind(Path(path))]
        return zlib.crc32(repr([(file, s.st_size, s.st_mtime_ns) for file, s in found]).encode())

    def loading(self, name: str) -> Config:
        """How its counts are read, and its cells labelled and filtered."""
        stamp = {"stamp": self.stamp(self.local_files(name))}
        return self.settings(name, *_LOADING) | self.reading(name) | stamp

    def joining(self, name: str) -> Config:
        """`loading`, for an analysis. Labels bear on it only if its input is changed anyway."""
        loading = self.loading(name) | {"note": None}
        if any(loading[key] for key in ("reader", "gene_metadata", "keep_cells", "drop_genes")):
            return loading
        return loading | {"source": None, "labels": [], "unlabelled": [], "merge_labels": {}}

    def sampling(self, name: str) -> Config | None:
        if not (dataset := self._all[name])["shards"]:
            return None
        cells = dataset["sample_cells"] or _SKETCH_OF_METHODS
        return {"cells": cells} | self.settings(name, "cell_covariates")

    def sketch_size(self, name: str) -> int:
        return self._all[name]["sample_cells"] or _SKETCH_OF_ANALYSIS

    def sample(self, name: str, key: str) -> Config:
        """What its job must know, which is nothing of the other samples."""
        sample = self.samples[name].by_key[key]
        return sample | {"stamp": self.stamp(sample["paths"])}

    def reading(self, name: str) -> Config:
        reader = None if self._all[name]["counts"] else DATASETS[self._all[name]["source"]].reader
        return self.settings(name, *_READING) | {"reader": reader}

    def blocks(self, name: str) -> list[str]:
        """Each as <sample>.<number>."""
        cuts = self.cuts[name]["blocks"].items()
        return [f"{sample}.{block}" for sample, number in cuts for block in range(number)]

    def published(self, name: str) -> Config | None:
        """What the paper says of it."""
        if name not in DATASETS or not (size := DATASETS[name].in_paper):
            return None
        return size | {"labels": DATASETS[name].settings["labels"]}

    def cell_types(self, name: str) -> list[str]:
        """Those at which its lineages start or end."""
        lineage, varied = self.settings(name, "lineage", "sensitivity").values()
        others = varied["ends"] if varied else []
        return [lineage["start"], *lineage["ends"], *others] if lineage else []

    def analysis(self, name: str, keys: Iterable[str] = ()) -> Config:
        """These arguments of `hgnb.analyze`, or all."""
        options = vars(options_in(self.config, name))
        return {key: options[key] for key in keys or options}

    def clustering(self, name: str) -> Config:
        of_samples = [] if self._all[name]["cell_metadata"] else self.samples[name].columns
        return of_clustering(self.analysis(name), of_samples)

    def analysis_files(self, name: str) -> list[str]:
        """The user's markers, names and gene sets."""
        return [*filter(None, map(self._all[name]["analyze"].get, ANALYZE_FILES))]

    def options(self, method: str, name: str | None = None) -> Config:
        """A method's own options, and the config's for a data set or for the simulation."""
        options = METHODS[method].options | self.config.get(method, {})
        if name and METHODS[method].family.takes_covariates:
            options |= self.settings(name, "cell_covariates", "gene_covariates")
        if not name and "dispersion" in options:
            options["dispersion"] = self.config["simulation"]["dispersion"]
        return options

    def methods(self, name: str | None = None) -> list[str]:
        """Those of a data set, or of the simulation, in the order in which they are shown."""
        chosen = (self.datasets[name] if name else self.config)["methods"]
        return [
            key
            for key, method in METHODS.items()
            if key in chosen or (not name and method.beside in chosen)
        ]

    def in_r(self, tool: str) -> bool:
        """`tool` is a method, "rsec" or "slingshot"."""
        return self.config.get(tool, {}).get("backend") == "r"

    def from_r(self) -> dict[str, list[str]]:
        """For each tool that this run calls in R, its first seeds' results on real cells."""
        fitted = [name for name in self.datasets if self._runs(name, "zinbwave")]
        clustered = [(n, m) for n in self.having("clusters") for m in self._clustered(n)]
        results = {
            "zinbwave": [f"fits/{name}/zinbwave.1" for name in fitted],
            "rsec": [f"clusters/{name}/{method}.1" for name, method in clustered],
            "slingshot": [
                f"lineages/{n}/{m}.1" for n, m in clustered if n in self.having("lineage")
            ],
        }
        return {
            tool: found
            for tool, found in results.items()
            if self.in_r(tool) and (found or (tool == "zinbwave" and self.simulates))
        }

    def papers_fits(self) -> list[str]:
        """The first seeds of the paper's sampler."""
        fitted = [name for name in self.datasets if self._runs(name, PAPERS_HGNB)]
        return [f"{name}/{PAPERS_HGNB}.1" for name in fitted]

    def sharded_method(self, name: str, asked: str | None = None) -> str:
        """The method whose fit the shards are projected on."""
        method = next(key for key in PROJECTED if key in self.datasets[name]["methods"])
        if asked not in (None, method):
            raise InputError(f"The shards of {name} are projected on {method}, not on {asked}.")
        return method

    def fits(self, name: str) -> list[str]:
        """Each as <dataset>/<method>.<repeat>."""
        return self._repeated(name, self.methods(name) + self._projected(name))

    def trajectories(self) -> list[str]:
        """The last stage of each clustered fit, as <stage>/<dataset>/<method>.<repeat>."""
        return [
            f"{'lineages' if self.datasets[name]['lineage'] else 'clusters'}/{fit}"
            for name in self.having("clusters")
            for fit in self._repeated(name, self._clustered(name) + self._normalised(name))
        ]

    def varied_clusters(self) -> list[str]:
        """For the sensitivity table: each first seed's, with the covariates and without."""
        return [
            f"{stage}/{name}/{method}.1"
            for name in self.having("sensitivity")
            for method in self._of_hgnb(name)
            for stage in ("clusters", "unadjusted/clusters")
            if stage == "clusters" or self.datasets[name]["cell_covariates"]
        ]

    def sensitivity(self, name: str) -> Config:
        seeds = {method: self.seed(name, method, "1", "support") for method in self._of_hgnb(name)}
        return self.settings(name, "cell_covariates", "lineage", "sensitivity") | {"seeds": seeds}

    def simulated_sizes(self) -> list[str]:
        return sorted(self.config["simulation"]["replicates"], key=int) if self.simulates else []

    def simulation_jobs(self) -> dict[str, list[str]]:
        """Each job's methods. A baseline's variants share one, since they take only seconds."""
        jobs: dict[str, list[str]] = {}
        for key in self.methods():
            family = METHODS[key].family
            jobs.setdefault(key if family is HGNB else family.name, []).append(key)
        return jobs

    def caption(self, figure: str) -> str:
        return self.figures[figure].caption(any(name in PUBLISHED for name in self.datasets))

    def titles(self) -> dict[str, Config]:
        """What figures call each data set, and its columns of labels."""
        return {name: self.settings(name, "title", "label_titles") for name in self.datasets}

    def heading(self, figure: str) -> str:
        name = self.figures[figure].dataset
        return self.figures[figure].heading(self.datasets[name]["title"] if name else None)

    def _repeated(self, name: str, methods: list[str]) -> list[str]:
        return [
            f"{name}/{method}.{repeat + 1}"
            for method in methods
            for repeat in range(self.config["seeds"] if METHODS[method].sampled else 1)
        ]

    def _of_hgnb(self, name: str) -> list[str]:
        return [method for method in self.methods(name) if METHODS[method].family is HGNB]

    def _projected(self, name: str) -> list[str]:
        return [PROJECTED[self.sharded_method(name)]] if self.datasets[name]["shards"] else []

    def _normalised(self, name: str) -> list[str]:
        """They tell the effect of `auto`'s axes on the paper's claims from that of its sampling."""
        is_wanted = name in PUBLISHED and self._runs(name, "hgnb")
        clustered = self._clustered(name) if is_wanted else []
        return [key for key, method in METHODS.items() if method.normalises in clustered]

    def _clustered(self, name: str) -> list[str]:
        return self._projected(name) or self._of_hgnb(name)

    def tables(self) -> list[str]:
        wanted = {
            "table_2": self._has_table_2(),
            "polya_gamma": self.papers_fits(),
            "ports": any(self.from_r().values()),
        }
        return [*_TABLES, *filter(wanted.get, wanted)]

    def _has_table_2(self) -> bool:
        return "oe" in self.having("clusters") and PAPERS_HGNB in self._clustered("oe")

    def _runs(self, name: str, *methods: str) -> bool:
        return name in self.datasets and set(methods) <= set(self.methods(name))

    def _papers_figures(self) -> Iterator[FigurePlan]:
        """Those for which the run has the paper's data sets and methods."""
        if any(self._runs(name, PAPERS_HGNB) for name in PUBLISHED):
            yield FigurePlan("figure_1", None, [])
        if self._runs("s1ca1", PAPERS_HGNB):
            yield FigurePlan("figure_2", None, ["scores/s1ca1.genes.tsv"])
        from_s1ca1 = self.simulates and self.config["simulation"]["dataset"] == "s1ca1"
        if from_s1ca1 and PAPERS_HGNB in self.methods():
            yield FigurePlan("figure_3", None, ["tables/simulation.tsv"])
        if self._runs("s1ca1", *FIGURE_4):
            yield FigurePlan("figure_4", None, [f"fits/s1ca1/{key}.1.h5ad" for key in FIGURE_4])
        if any(
            self._runs(name, PAPERS_HGNB) and name in self.having("labels") for name in FIGURE_5
        ):
            yield FigurePlan("figure_5", None, ["tables/silhouette.tsv"])
        if self._has_table_2() and self.datasets["oe"]["lineage"]:
            yield FigurePlan("figure_6", None, [f"lineages/oe/{PAPERS_HGNB}.1.h5ad"])

    def _supplement(self) -> Iterator[FigurePlan]:
        if self.having("labels"):
            yield FigurePlan("silhouette", None, ["tables/silhouette.tsv"])
        if self.simulates:
            yield FigurePlan("simulation", None, ["tables/simulation.tsv"])
        for name in self.datasets:
            yield from self._figures_of(name)

    def _figures_of(self, name: str) -> Iterator[FigurePlan]:
        def first_seeds(stage: str, methods: list[str]) -> list[str]:
            return [f"{stage}/{name}/{method}.1.h5ad" for method in methods]

        dataset, methods, own = self.datasets[name], self.methods(name), self._of_hgnb(name)
        shown = [method for method in methods if METHODS[method].in_panels] or methods
        yield FigurePlan("embedding", name, first_seeds("fits", shown))
        if projected := self._projected(name):
            yield FigurePlan("cells", name, first_seeds("fits", projected))
        if own:
            yield FigurePlan("md", name, [f"scores/{name}.genes.tsv"])
        if chains := [method for method in own if METHODS[method].sampled]:
            yield FigurePlan("trace", name, first_seeds("fits", chains))
        for method in self._clustered(name) if dataset["clusters"] else []:
            for kind in ["lineage", "pseudotime"] if dataset["lineage"] else []:
                yield FigurePlan(kind, name, first_seeds("lineages", [method]), method)
            yield FigurePlan("coclustering", name, first_seeds("clusters", [method]), method)
