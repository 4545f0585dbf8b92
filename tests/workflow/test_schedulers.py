"""The shipped profiles: Slurm for real, and the others against stand-ins for their commands."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import Counter

import psutil
import pytest
from support.data import ROOT
from support.schedulers import DIALECTS, StandIn
from support.tissue import experiment, write_study
from support.workflow import command, output_of, run_workflow, small_config

from hgnb.errors import InputError
from hgnb.io.results import read_result
from hgnb.study.launch import leftovers

PROFILES = ROOT / "workflow/profiles"
TARGETS = [f"results/small/tables/{name}.tsv" for name in ("silhouette", "qc")]


@pytest.fixture(params=DIALECTS)
def scheduler(request, tmp_path):
    return StandIn(request.param, tmp_path / "scheduler")


class Job:
    """One job, submitted and asked after as Snakemake would."""

    def __init__(self, scheduler, body, threads=1, folder="my 'run'"):
        self.variables, self.folder = scheduler.variables, scheduler.folder.parent / folder
        self.folder.mkdir(exist_ok=True)
        needs = {"rule": "fit", "threads": threads, "resources": {"mem_mb": 1500, "runtime": 10}}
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


@pytest.mark.parametrize(
    ("name", "variables", "asks"),
    [
        ("sge", {}, "-pe smp 4 -l mem_free=375M,"),
        ("sge", {"HGNB_SGE_MEMORY": "h_vmem", "HGNB_SGE_PE": "omp"}, "-pe omp 4 -l h_vmem=375M,"),
        ("lsf", {}, "rusage[mem=1500MB]"),
        ("lsf", {"HGNB_LSF_MEMORY": "per-core"}, "rusage[mem=375MB]"),
    ],
)
def test_a_site_says_how_it_counts_memory(tmp_path, name, variables, asks):
    scheduler = StandIn(name, tmp_path / "scheduler")
    scheduler.variables |= variables
    Job(scheduler, "true", threads=4)
    assert asks in scheduler.calls("requests")[0]


def test_a_mistyped_way_to_count_memory_is_refused(tmp_path, capfd):
    scheduler = StandIn("lsf", tmp_path / "scheduler")
    scheduler.variables["HGNB_LSF_MEMORY"] = "core"
    with pytest.raises(subprocess.CalledProcessError):
        Job(scheduler, "true")
    assert "per-job or per-core" in capfd.readouterr().err


@pytest.fixture
def killed(scheduler, monkeypatch):
    """The folder of a killed run whose jobs 5 and 6 are queued. A restart has no HGNB_SCHEDULER."""
    folder = Job(scheduler, "true").folder
    (folder / ".snakemake/tmp.killed").mkdir()
    for job_id in "56":
        scheduler.enqueue(job_id)
    monkeypatch.setenv("PATH", scheduler.variables["PATH"])
    monkeypatch.setenv(leftovers.RUN_VARIABLE, "")
    monkeypatch.setattr(leftovers, "PAUSES", (0, 0))
    return folder


def test_a_restart_cancels_the_jobs_of_its_own_folder_only(scheduler, killed):
    scheduler.enqueue("7", "a_strangers")  # under the id that our records have
    Job(scheduler, "true", folder="another")
    scheduler.enqueue("8")
    leftovers.end_leftovers(shutil.copytree(killed, killed.with_name("copy"), symlinks=True), [])
    assert not scheduler.calls("cancelled")
    (link := killed.with_name("link")).symlink_to(killed)
    leftovers.end_leftovers(link, [])
    assert scheduler.queued() == {"7", "8"}


@pytest.mark.parametrize("scheduler", ["pbs"], indirect=True)
def test_a_finished_job_that_pbs_still_lists_is_no_obstacle(scheduler, killed):
    entry = scheduler.folder / "queue/5"
    entry.write_text(entry.read_text().replace("job_state = Q", "job_state = C"))
    leftovers.end_leftovers(killed, [])
    assert scheduler.calls("cancelled") == ["6"]


@pytest.mark.parametrize("scheduler", ["lsf"], indirect=True)
def test_lsfs_error_for_an_empty_queue_is_an_answer(scheduler, killed):
    (scheduler.folder / "down").write_text("No unfinished job found")
    leftovers.end_leftovers(killed, [])
    assert (killed / leftovers.ALL_ENDED).exists()


def test_only_a_run_that_starts_jobs_cancels_any(scheduler, killed, capsys):
    for words in "-np", "--dry-run", "--executor dryrun", "--dag", "--summary", "--report a.html":
        leftovers.end_leftovers(killed, words.split())
        assert "job 5" in capsys.readouterr().err and not scheduler.calls("cancelled"), words
    leftovers.end_leftovers(killed, ["--report", "a.html", "--report-after-run"])
    assert not scheduler.queued()


def test_a_restart_stops_if_the_scheduler_is_silent_until_the_user_vouches(scheduler, killed):
    (scheduler.folder / "down").write_text(scheduler.dialect.unanswered[0])
    leftovers.end_leftovers(killed, ["-n"])
    with pytest.raises(InputError, match="may still have jobs") as refusal:
        leftovers.end_leftovers(killed, [])
    assert scheduler.dialect.unanswered[0] in str(refusal.value)
    subprocess.run(str(refusal.value).rpartition("with: ")[2], shell=True, check=True)
    leftovers.end_leftovers(killed, [])


def test_a_restart_stops_if_jobs_outlast_their_cancelling(scheduler, killed):
    (scheduler.folder / "stuck").touch()
    with pytest.raises(InputError, match=r"job 5.*did not end"):
        leftovers.end_leftovers(killed, [])


def test_the_jobs_of_a_plain_snakemake_that_may_be_alive_are_left(scheduler, killed):
    (killed / ".snakemake/locks").mkdir()
    (killed / ".snakemake/locks/0.output.lock").touch()
    with pytest.raises(InputError, match="--unlock"):
        leftovers.end_leftovers(killed, [])
    leftovers.end_leftovers(killed, ["--unlock"])
    assert not scheduler.calls("cancelled")


def test_the_queue_is_asked_only_if_a_job_was_not_seen_to_end(scheduler, killed):
    (killed / ".snakemake/tmp.killed").rmdir()
    shutil.copytree(killed, finished := killed.with_name("finished"), symlinks=True)
    (scheduler.folder / "down").touch()
    leftovers.end_leftovers(finished, [])
    (scheduler.folder / "down").unlink()
    (killed / ".snakemake/incomplete").mkdir()
    (killed / ".snakemake/incomplete/interrupted").touch()
    leftovers.end_leftovers(killed, [])
    assert not scheduler.queued()


def wait_for(condition, run):
    while not condition():
        assert run.poll() is None
        time.sleep(0.1)


@pytest.mark.slow
def test_a_killed_run_leaves_no_job_beside_a_restart_with_no_profile(tmp_path):
    scheduler = StandIn("sge", tmp_path / "scheduler")
    config, target = small_config(tmp_path), "results/small/data/toy.h5ad"
    scheduler.drop(1)
    scheduler.answer(scheduler.dialect.alive[0])
    words = command(tmp_path, config, target, "--profile", PROFILES / "generic")
    with subprocess.Popen(words, env=os.environ | scheduler.variables) as run:
        wait_for(lambda: scheduler.calls("requests"), run)
        run.kill()
    scheduler.enqueue("7")
    run_workflow(tmp_path, config, target, PATH=scheduler.variables["PATH"])
    assert not scheduler.queued() and (tmp_path / target).exists()


@pytest.mark.slow
def test_a_local_job_that_outlives_snakemake_is_ended_by_the_restart(tmp_path, monkeypatch):
    monkeypatch.setenv(leftovers.RUN_VARIABLE, "")
    config = small_config(tmp_path) | {"hgnb": {"n_iterations": 100_000}}
    log = tmp_path / "results/small/logs/fit/toy/hgnb.1.log"
    cold = os.environ | {"WARM_PYTHON": ""}
    words = command(tmp_path, config, "results/small/fits/toy/hgnb.1.h5ad")
    with subprocess.Popen(words, env=cold, start_new_session=True) as run:
        wait_for(log.exists, run)
        jobs = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    for job in jobs:
        job.suspend()  # so that none ends by itself

    def alive():
        return [job for job in jobs if job.is_running() and job.status() != psutil.STATUS_ZOMBIE]

    try:
        (tmp_path / "other/.snakemake").mkdir(parents=True)
        leftovers.end_leftovers(tmp_path / "other", [])
        leftovers.end_leftovers(tmp_path, ["-n"])
        assert alive()
        run_workflow(tmp_path, config, "results/small/data/toy.h5ad")
        assert not alive()
    finally:
        for job in alive():
            job.kill()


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


@pytest.mark.slurm
def test_on_slurm_a_killed_samples_job_alone_runs_again_and_the_tables_are_analyzes(tmp_path):
    sheet, contrast = write_study(experiment(2), tmp_path), ["condition", "treated", "control"]
    settings = {"mine": {"samples": "samples.csv", "analyze": {"contrast": contrast, "k": 3}}}
    config = {"name": "own", "datasets": ["mine"], "methods": [], "settings": settings}

    def jobs(*states):
        """Each one's id, and its rule and wildcards."""
        query = ["squeue", "--noheader", "--format=%i %k %Z", "--sort=i", *states]
        lines = subprocess.check_output(query, text=True).splitlines()
        return dict(line.split()[:2] for line in lines if str(tmp_path) in line)

    options = "--profile", PROFILES / "slurm", "--slurm-status-command", "squeue"
    options += (
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "2",
    )
    with subprocess.Popen(command(tmp_path, config, *options)) as run:
        wait_for(lambda: jobs("--states=running"), run)
        number, killed = next(iter(jobs("--states=running").items()))
        subprocess.run(["scancel", number], check=True)
    assert run.returncode == 0 and "read_sample" in killed
    runs = Counter(jobs("--states=all").values())
    assert len(runs) == 3 * 4 + 6 and {job for job, n in runs.items() if n > 1} == {killed}
    direct = "analyze", "--samples", sheet, "--contrast", *contrast, "-k", "3", "-o", "direct"
    output_of([sys.executable, "-m", "hgnb", *direct], cwd=tmp_path)
    tables = list(tmp_path.glob("direct/*.tsv"))
    assert len(tables) == 9
    for table in tables:
        assert (
            tmp_path / "results/own/analysis/mine" / table.name
        ).read_text() == table.read_text()


@pytest.mark.slurm
def test_a_restart_on_slurm_first_cancels_the_running_and_queued_jobs_of_its_folder(tmp_path):
    (folder := tmp_path / "my run").mkdir()
    config = small_config(tmp_path) | {"seeds": 3, "hgnb": {"n_iterations": 100_000}}
    prepared = "results/small/data/toy.checked"
    fits = [f"results/small/fits/toy/hgnb.{seed}.h5ad" for seed in (1, 2, 3)]

    def states():
        """Of the jobs that have not ended, in the order of their submission."""
        query = ["squeue", "--noheader", "--format=%i %T %Z", "--sort=i"]
        lines = subprocess.check_output(query, text=True).splitlines()
        return dict(line.split()[:2] for line in lines if str(tmp_path) in line)

    def hold(*options):
        call = ["sbatch", "--parsable", "--hold", "--mem=1", "--wrap=true", *options]
        return subprocess.check_output(call, text=True).strip()

    run_workflow(folder, config, prepared)
    others = {hold(f"--chdir={folder}"), hold(f"--chdir={folder}2", "--comment=rule_fit")}
    options = "--profile", PROFILES / "slurm", "--slurm-status-command", "squeue"
    try:
        with subprocess.Popen(command(folder, config, *fits, *options)) as run:
            wait_for(lambda: len(states()) == 5 and "RUNNING" in states().values(), run)
            run.kill()
        jobs = set(states()) - others  # three, on a node with two cores
        printed = run_workflow(folder, config, *fits, *options, "-n")
        assert all(f"job {job}" in printed for job in jobs) and len(states()) == 5
        run_workflow(folder, config, prepared)
        assert set(states()) == others
    finally:
        subprocess.run(["scancel", *states()], check=False)
