import os
import re
import shutil
from itertools import product

import pytest
import yaml
from support.data import ROOT

from hgnb import InputError
from hgnb.study.plan import resources
from hgnb.study.plan.catalog import DATASETS, DOWNLOADS
from hgnb.study.plan.config import load_config
from hgnb.study.plan.contents import Plan
from hgnb.study.plan.methods import FITTED

SCHEMA = ROOT / "workflow/schemas/config.yaml"


def plan(**changes):
    return Plan(
        load_config(yaml.safe_load((ROOT / "config/paper.yaml").read_text()) | changes, SCHEMA)
    )


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"seedz": 1}, "'seedz'.*'seeds'"),
        ({"rsec": {"k0": [4]}}, "under rsec named 'k0'.*'k0s'"),
        ({"settings": {"oe": {"lineage": {"begin": "HBC"}}}}, "settings.oe.lineage.*'start'"),
        ({"datasets": ["oe", "v2"]}, "'v2'.*'v1'"),
        ({"settings": {"s1cal": {"k": 5}}}, "'s1cal'.*'s1ca1'"),
        ({"simulation": {"dataset": "s1cal"}}, "'s1cal'.*'s1ca1'"),
        ({"hgnb_paper": {"burn_in": 2000}}, "from 0 to 1,999"),
        ({"methods": ["tsne"]}, "pca_raw"),
        ({"settings": {"oe": {"methods": ["hgnb_all"]}}}, "at settings.oe.methods.0.*pca_raw"),
        ({"settings": {"oe": {"source": "geo"}}}, "at settings.oe.source.*s1ca1_wheel"),
        ({"name": "a b"}, "at name"),
        ({"local_data": "nowhere"}, "nowhere/s1ca1/counts.tsv.gz"),
        (
            {
                "settings": {
                    "oe": {"shards": 2, "methods": ["zinbwave"], "lineage": None, "clusters": False}
                }
            },
            "needs the method hgnb",
        ),
    ],
)
def test_faulty_configs_name_the_valid_choices(changes, says):
    with pytest.raises(InputError, match=says):
        plan(**changes)


def test_settings_amend_the_papers():
    oe = plan(settings={"oe": {"k": "20", "cell_covariates": "null"}}).datasets["oe"]
    assert (oe["k"], oe["cell_covariates"], oe["lineage"]["start"]) == (20, None, "HBC")


def test_every_key_is_described():
    def check(schema):
        for rule in schema.get("properties", {}).values():
            assert rule["type"] and rule["description"]
            check(rule)
        if isinstance(schema.get("additionalProperties"), dict):
            check(schema["additionalProperties"])

    check(yaml.safe_load(SCHEMA.read_text()))


def test_by_default_all_methods_run_on_the_papers_data_sets():
    config = load_config({"name": "plain"}, SCHEMA)
    assert (config["datasets"], config["methods"]) == (["s1ca1", "mesc", "v1", "oe"], FITTED)


def test_each_download_has_one_name_and_one_file():
    assert {key for dataset in DATASETS.values() for key in dataset.downloads} <= set(DOWNLOADS)
    assert len({each.file for each in DOWNLOADS.values()}) == len(DOWNLOADS)
    assert all(each.sha256 or each.signature for each in DOWNLOADS.values())


@pytest.mark.parametrize("given", ["run", "run/outs/filtered_feature_bc_matrix/matrix.mtx"])
def test_any_change_to_the_files_that_are_read_changes_the_jobs_parameters(tmp_path, given):
    (folder := tmp_path / "run/outs/filtered_feature_bc_matrix").mkdir(parents=True)
    for name in "matrix.mtx", "barcodes.tsv", "genes.tsv":
        (folder / name).write_text("first")

    def parameters():
        settings = {"mine": {"counts": str(tmp_path / given)}}
        return repr(plan(datasets=["mine"], settings=settings).loading("mine"))

    seen = [parameters()]
    (tmp_path / "run/notes.txt").write_text("not read")
    assert parameters() == seen[0]
    for change in (
        lambda: (folder / "matrix.mtx").write_text("rewritten"),
        lambda: os.utime(folder / "barcodes.tsv", (0, 0)),  # as when an older file replaces it
        lambda: shutil.move(folder / "genes.tsv", folder / "features.tsv"),
    ):
        change()
        assert parameters() not in seen
        seen.append(parameters())


@pytest.mark.parametrize(
    ("matrices", "changed"),
    [
        (["per_sample_outs/a/count", "per_sample_outs/b/count"], None),
        (["count"], "aggregation.csv"),
    ],
)
def test_so_does_a_change_to_a_run_of_several_samples(tmp_path, matrices, changed):
    for place in matrices:
        (folder := tmp_path / "outs" / place / "filtered_feature_bc_matrix").mkdir(parents=True)
        (folder / "matrix.mtx").write_text("first")
    file = tmp_path / "outs" / changed if changed else folder / "matrix.mtx"
    mine, stamps = plan(datasets=["mine"], settings={"mine": {"counts": str(tmp_path)}}), set()
    for text in "first", "rewritten":
        file.write_text(text)
        stamps.add(mine.loading("mine")["stamp"])
    assert len(stamps) == 2


def analysis_of(folder, names=("a", "b"), **settings):
    rows = [f'"{name}",{number}.csv,x' for number, name in enumerate(names)]
    (folder / "samples.csv").write_text("\n".join(["sample,path,condition", *rows]))
    for number in range(len(names)):
        (folder / f"{number}.csv").touch()
    settings = {"mine": {"samples": str(folder / "samples.csv"), **settings}}
    return plan(datasets=["mine"], methods=[], settings=settings)


def test_with_no_methods_a_run_has_the_analysis_alone(tmp_path):
    alone, both = analysis_of(tmp_path), analysis_of(tmp_path, methods=["pca_tc"], analyze=True)
    assert (alone.analysed, alone.datasets, alone.figures) == (["mine"], {}, {})
    assert both.analysed == list(both.datasets) == ["mine"]


def test_any_names_of_samples_make_distinct_and_plain_names_of_files(tmp_path):
    names = "a b", "a_b", "../up", "x.1", "{x}", "é", "$(ls)", "n" * 300
    keys = list(analysis_of(tmp_path, names).samples["mine"].by_key)
    assert len({key.lower() for key in keys}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{1,50}", key) for key in keys)


def test_a_large_sample_is_cut_into_blocks(tmp_path):
    with (tmp_path / "1.csv").open("wb") as file:
        file.truncate(1_200_000_000)
    assert analysis_of(tmp_path).blocks("mine") == ["a.0", "b.0", "b.1", "b.2"]
    assert len(analysis_of(tmp_path, shards=10).blocks("mine")) == 11


@pytest.mark.parametrize(
    ("options", "compared"),
    [
        (
            {"contrast": ["condition", "x", "y"], "test": "log(age):`a b`"},
            ["condition", "age", "a b"],
        ),
        ({"contrast": ["condition", "x", "y"], "test": "age", "integrate": "sample"}, ["age"]),
        ({"contrast": ["condition", "x", "y"], "integrate": "none"}, []),
    ],
)
def test_clusters_depend_on_the_compared_columns_that_may_be_integrated(
    tmp_path, options, compared
):
    assert analysis_of(tmp_path, analyze=options).clustering("mine")["compared"] == compared


def test_each_job_has_its_own_seed():
    jobs = list(product(("oe", "v1"), ("hgnb", "hgnb_paper"), "123"))
    assert len({run.seed(*job) for run in (plan(), plan(seed=1)) for job in jobs}) == 2 * len(jobs)


def test_resources_grow_with_the_input_and_on_a_retry(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(100_000_000)
    files = [str(tmp_path / "large")]
    assert (resources.threads(None, []), resources.threads(None, files)) == (1, 5)
    assert [resources.memory(8, 1000)(None, files, attempt) for attempt in (1, 2)] == [1800, 3600]
    assert [resources.minutes(1, 10)(None, files, 5, attempt) for attempt in (1, 3)] == [30, 120]


def test_only_the_simulation_has_the_other_scaling_and_a_dispersion_for_each_gene():
    run = plan()
    assert run.simulation_jobs()["pca"] == ["pca_raw", "pca_tc", "pca_tc_entry"]
    assert "pca_tc_entry" not in run.methods("s1ca1")
    assert run.options("zinbwave")["dispersion"] == "gene"
    assert run.options("zinbwave", "s1ca1")["dispersion"] == "common"


def test_a_run_has_those_of_the_papers_figures_that_it_has_the_fits_for():
    def papers(**changes):
        return [name[-1] for name, figure in plan(**changes).figures.items() if figure.is_papers]

    assert papers() == list("123456")
    assert papers(datasets=["mesc", "oe"]) == list("156")
    assert papers(datasets=["s1ca1"], methods=["hgnb"]) == []
