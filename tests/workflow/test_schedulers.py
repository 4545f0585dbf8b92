"""The shipped profiles: Slurm for real, and the others against stand-ins for their commands."""

import json
import shutil
import subprocess
import sys
import time

import pytest
from support.data import ROOT
from support.schedulers import DIALECTS, StandIn
from support.workflow import command, output_of, run_workflow, small_config

from hgnb.io.results import read_result

PROFILES = ROOT / "workflow/profiles"
TARGETS = [f"results/small/tables/{name}.tsv" for name in ("silhouette", "qc")]


@pytest.fixture(params=DIALECTS)
def scheduler(request, tmp_path):
    return StandIn(request.param, tmp_path / "scheduler")


class Job:
    """One job, submitted and asked after as Snakemake would."""

    def __init__(self, scheduler, body):
        self.variables, self.folder = scheduler.variables, scheduler.folder.parent / "my 'run'"
        self.folder.mkdir(exist_ok=True)
        needs = {"rule": "fit", "threads": 1, "resources": {"mem_mb": 1500, "runtime": 10}}
        script = f"#!/bin/sh\n# properties = {json.dumps(needs)}\n{body} && exit 0 || exit 1\n"
        (self.folder / "job.sh").write_text(script)
        self.id = self._call("submit.py", "job.sh")
        self.record = self.folder / ".snakemake/cluster/jobs" / self.id

    def _call(self, script, argument):
        call = [PROFILES / "generic" / script, argument]
        return subprocess.check_output(call, cwd=self.folder, env=self.variables, text=True).strip()

    def status(self):
        return self._call("status.py", self.id)

    def wait(self, seconds):
        """Move the last change of state into the past."""
        state, since = (self.record / "last-state").read_text().split()
        (self.record / "last-state").write_text(f"{state} {float(since) - seconds}")


def test_a_jobs_own_exit_code_decides(scheduler):
    assert Job(scheduler, "true").status() == "success"
    assert Job(scheduler, "false").status() == "failed"
    assert Job(scheduler, "kill -KILL $$").status() == "failed"
    request = scheduler.calls("requests")[0]
    assert all(part in request for part in ("hgnb.fit", scheduler.dialect.request, "-q short"))


def test_a_job_that_never_ran_has_failed_even_if_its_id_once_succeeded(scheduler):
    Job(scheduler, "true")
    for reply in scheduler.dialect.ended:
        scheduler.drop(1)
        scheduler.answer(reply)
        job = Job(scheduler, "true")
        assert job.status() == "failed", reply
    assert scheduler.calls("cancelled") == [job.id] * len(scheduler.dialect.ended)


def test_a_queued_job_may_wait_for_ever_but_not_one_with_no_status(scheduler):
    scheduler.drop(1)
    job = Job(scheduler, "true")
    for reply in scheduler.dialect.alive:
        scheduler.answer(reply)
        job.status()
        job.wait(10**6)
        assert job.status() == "running", reply
    for reply in scheduler.dialect.unanswered:
        scheduler.answer(reply)
        assert job.status() == "running", reply
    job.wait(3600)
    assert job.status() == "failed"


@pytest.mark.parametrize(("arrives", "status"), [(True, "success"), (False, "failed")])
def test_an_exit_code_may_show_late_on_a_shared_file_system(scheduler, arrives, status):
    del scheduler.variables["HGNB_LATENCY_WAIT"]
    scheduler.drop(1)
    job = Job(scheduler, "true")
    assert job.status() == "running"
    job.wait(60)
    if arrives:
        subprocess.run([job.record / "job.sh"], check=True)
    assert job.status() == status


@pytest.mark.slow
def test_a_job_deleted_from_the_queue_never_leaves_an_old_result_as_current(scheduler, tmp_path):
    config, target = small_config(tmp_path), "results/small/data/toy.h5ad"
    options = target, "--profile", PROFILES / "generic", "--seconds-between-status-checks", "1"
    run_workflow(tmp_path, config, *options, **scheduler.variables)
    assert read_result(tmp_path / target).n_vars == 50

    config["settings"]["toy"]["top_genes"] = 20
    scheduler.drop(1)
    assert "is lost" in run_workflow(tmp_path, config, *options, **scheduler.variables)
    assert read_result(tmp_path / target).n_vars == 20
    first, _, retry = scheduler.calls("requests")
    assert "hgnb.prepare" in first and scheduler.dialect.request in first and "3000" in retry

    config["settings"]["toy"]["top_genes"] = 10
    scheduler.drop(3)
    run_workflow(tmp_path, config, *options, succeeds=False, **scheduler.variables)
    assert len(scheduler.calls("requests")) == 6
    assert not (tmp_path / target).exists()


@pytest.mark.slow
def test_a_profile_works_from_another_folder_and_with_awkward_paths(tmp_path):
    scheduler, home = StandIn("pbs", tmp_path / "scheduler"), tmp_path / "my projects"
    shutil.copytree(PROFILES / "generic", home / "the lab's {queue}")
    (home / "environment").symlink_to(sys.prefix)
    (folder := home / "first run").mkdir()
    target = "results/small/data/toy.h5ad"
    options = target, "--profile", "the lab's {queue}", "--seconds-between-status-checks", "1"
    arguments = command(folder, small_config(folder), *options)[1:]
    python = home / "environment/bin/python"
    output_of([python, "-m", "hgnb", "workflow", *arguments], cwd=home, **scheduler.variables)
    assert read_result(folder / target).n_vars == 50
    assert len(scheduler.calls("requests")) == 1


@pytest.mark.slow
def test_snakemake_itself_runs_jobs_with_a_python_in_an_awkward_path(tmp_path):
    (environment := tmp_path / "the lab's environment").symlink_to(sys.prefix)
    target = "results/small/data/toy.h5ad"
    arguments = command(tmp_path, small_config(tmp_path), target, "--cores", "1")[1:]
    output_of([environment / "bin/python", "-m", "snakemake", *arguments], cwd=ROOT)
    assert read_result(tmp_path / target).n_vars == 50


@pytest.mark.slurm
def test_slurm_retries_a_cancelled_job_and_gives_the_local_tables(tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    config = small_config(tmp_path) | {"hgnb": {"n_iterations": 4000}}
    for folder in local, cluster:
        folder.mkdir()
    run_workflow(local, config, *TARGETS)

    def fits(*states):
        """The id and memory of this run's fit jobs."""
        query = ["squeue", "--noheader", "--format=%i %m %k %Z", "--sort=i", *states]
        lines = subprocess.check_output(query, text=True).splitlines()
        return [line.split()[:2] for line in lines if "rule_fit" in line and str(cluster) in line]

    options = "--profile", PROFILES / "slurm", "--slurm-status-command", "squeue"
    options += "--slurm-init-seconds-before-status-checks", "5"
    log = cluster / "results/small/logs/fit/toy/hgnb.1.log"
    with subprocess.Popen(command(cluster, config, *TARGETS, *options)) as run:
        while run.poll() is None and not (log.exists() and "sweeps" in log.read_text()):
            time.sleep(0.1)
        subprocess.run(["scancel", fits()[0][0]], check=True)
    assert run.returncode == 0
    assert [memory for _, memory in fits("--states=all")] == ["1500M", "3000M"]
    for target in TARGETS:
        assert (cluster / target).read_text() == (local / target).read_text()
