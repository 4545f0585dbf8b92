"""Check a config against its schema, and fill in the defaults."""

import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from hgnb.errors import InputError, check_choice
from hgnb.signatures import options_of
from hgnb.study.plan.catalog import DATASETS, DOWNLOADS, PUBLISHED
from hgnb.study.plan.methods import FITTED, HGNB, METHODS, PROJECTED

Config = dict[str, Any]

# The options of `analyze`, by their keys. The data set's own keys, or the run's, give the rest.
_ELSEWHERE = *options_of("read_counts"), "cell_covariates", "random_state", "n_threads", "verbose"
ANALYZE = {o.config_key: o for name, o in options_of("analyze").items() if name not in _ELSEWHERE}
ANALYZE_FILES = [key for key, option in ANALYZE.items() if option.kind.of_flag is Path]


def _completed(value: Any, schema: Config, place: str) -> Any:
    kinds = schema.get("type", [])
    if isinstance(value, str) and (value == "null" or "string" not in kinds):
        # Snakemake's --config passes nested values as text.
        value = yaml.safe_load(value) if value.replace(".", "").isalnum() else value
    if type(value) is int and "string" in kinds:
        value = str(value)
    if isinstance(value, list) and "items" in schema:
        return [_completed(item, schema["items"], place) for item in value]
    if value is True and "properties" in schema and "boolean" in kinds:
        value = {}  # switched on, with its defaults
    if not isinstance(value, dict):
        return value
    if "properties" not in schema:
        each = schema.get("additionalProperties", {})
        return {str(key): _completed(item, each, f"{place}{key}.") for key, item in value.items()}
    known = schema["properties"]
    for key in value:
        check_choice(f"config key {'under ' + place[:-1] + ' ' if place else ''}named", key, known)
    filled = {key: deepcopy(rule["default"]) for key, rule in known.items() if "default" in rule}
    return {key: _completed(v, known[key], f"{place}{key}.") for key, v in (filled | value).items()}


def _with_built_in_settings(name: str, given: Config) -> Config:
    if name not in DATASETS:
        return {"title": name} | given
    built_in = DATASETS[name].settings
    settings = {"title": name} | built_in | {"source": name} | given
    if isinstance(given.get("lineage"), dict):
        settings["lineage"] = built_in.get("lineage", {}) | given["lineage"]
    return settings


def input_files(dataset: Config) -> list[str]:
    counts = dataset["counts"] if isinstance(dataset["counts"], list) else [dataset["counts"]]
    tables = (dataset[key] for key in ("samples", "cell_metadata", "gene_metadata"))
    return [path for path in (*counts, *tables) if path]


def _counts_of_sheet(name: str, dataset: Config) -> list[str]:
    from hgnb.io.samples.sheets import read_sheet  # slow, and seldom needed

    if not Path(dataset["samples"]).is_file():
        return []
    with warnings.catch_warnings(action="ignore"):  # the job that reads the counts gives the notes
        paths = [str(path) for path in read_sheet(dataset["samples"]).paths]
    if dataset["counts"] not in (None, paths):  # a job may be given the completed config
        raise InputError(f"The data set {name} has both counts and samples. Give one of them.")
    return paths


def _check_dataset(name: str, dataset: Config, config: Config) -> None:
    if dataset["samples"]:
        dataset["counts"] = _counts_of_sheet(name, dataset) or dataset["samples"]
    if config["local_data"] and not dataset["counts"]:
        folder = Path(config["local_data"]) / name
        if not folder.is_dir() and dataset["source"]:
            folder = folder.with_name(dataset["source"].removesuffix("_wheel"))
        dataset["counts"] = str(folder / "counts.tsv.gz")
        dataset["cell_metadata"] = dataset["cell_metadata"] or str(folder / "cells.tsv")
    if not dataset["counts"] and not dataset["source"]:
        raise InputError(f"The data set {name} needs settings.{name}.counts, or local_data.")
    for path in (*input_files(dataset), *map((dataset["analyze"] or {}).get, ANALYZE_FILES)):
        if path and not Path(path).exists():
            raise InputError(
                f"The data set {name} needs {path}, which is not there. Correct the "
                "path, which starts from the working folder, or leave it out of `datasets`."
            )
    dataset["methods"] = dataset["methods"] or config["methods"]
    if dataset["lineage"] and not dataset["labels"]:
        raise InputError(f"Lineages of {name} start from a cell type: set settings.{name}.labels.")
    if dataset["shards"] or not dataset["lineage"]:  # so that `lineage: null` alone turns both off
        dataset["sensitivity"] = False
    dataset["clusters"] = dataset["clusters"] or bool(dataset["lineage"])
    if dataset["clusters"] and HGNB not in {METHODS[key].family for key in dataset["methods"]}:
        raise InputError(f"The clusters of {name} come from hGNB: add hgnb to its methods.")
    if dataset["shards"] and dataset["methods"] and not set(PROJECTED) & set(dataset["methods"]):
        raise InputError(f"To run in shards, {name} needs the method {' or '.join(PROJECTED)}.")


def read_schema(path: str | Path) -> Config:
    """With the methods, data sets and options of `analyze`, which only their own tables list."""
    schema = yaml.safe_load(Path(path).read_text())
    run = schema["properties"]
    dataset = run["settings"]["additionalProperties"]["properties"]
    run["datasets"]["default"], run["methods"]["default"] = list(PUBLISHED), FITTED
    run["methods"]["items"]["enum"] = dataset["methods"]["items"]["enum"] = FITTED
    dataset["source"]["enum"] = [*DATASETS, None]
    dataset["analyze"]["properties"] = {key: option.schema() for key, option in ANALYZE.items()}
    return schema


def load_config(given: Config, schema_path: str | Path) -> Config:
    schema = read_schema(schema_path)
    validator = Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)

    def checked(config: Config) -> Config:
        config = _completed(config, schema, "")
        if (fault := best_match(validator.iter_errors(config))) is not None:
            place = ".".join(map(str, fault.absolute_path)) or "the top level"
            raise InputError(f"The config is wrong at {place}: {fault.message}.")
        return config

    config, settings = checked(given | {"settings": {}}), given.get("settings") or {}
    if not isinstance(settings, dict) or not all(isinstance(s, dict) for s in settings.values()):
        raise InputError("In the config, `settings` must give each data set's name its own keys.")
    for name in config["datasets"]:
        if not (config["local_data"] and (Path(config["local_data"]) / name).is_dir()):
            check_choice("data set", name, dict.fromkeys([*DATASETS, *settings]))
    names = dict.fromkeys([*config["datasets"], *settings])
    merged = {name: _with_built_in_settings(name, settings.get(name, {})) for name in names}
    for own in () if config["methods"] else merged.values():
        own["analyze"] = own.get("analyze") or not own.get("methods")  # there is nothing else to do
    config = checked(config | {"settings": merged})
    for name, dataset in config["settings"].items():
        if not (dataset["source"] or dataset["counts"] or dataset["samples"]):
            check_choice("data set for the settings", name, config["datasets"])
    if config["simulation"]["dataset"] is not None:
        check_choice(
            "data set to simulate from named", config["simulation"]["dataset"], DATASETS | names
        )
    for key in "hgnb", "hgnb_paper":
        sweeps, burn_in = config[key]["n_iterations"], config[key]["burn_in"]
        if sweeps and burn_in and burn_in >= sweeps:
            raise InputError(f"{key}.burn_in must be from 0 to {sweeps - 1:,}, not {burn_in:,}.")
    for name in config["downloads"]:
        check_choice("download", name, DOWNLOADS)
    for name in config["datasets"]:
        _check_dataset(name, config["settings"][name], config)
    return config
