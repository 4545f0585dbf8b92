"""The shipped profiles: Slurm for real, and the others against stand-ins for their commands."""

import subprocess
import time

import pytest
from support.data import ROOT
from support.workflow import command, run_workflow, small_config

PROFILES = ROOT / "workflow/profiles"
TARGETS = [f"results/small/tables/{name}.tsv" for name in ("silhouette", "qc")]
STAND_INS = {
    "pbs": ("qsub", "echo 7.head", "qstat", "qstat: Unknown Job Id 7", "ncpus=1:mem=1500mb"),
    "sge": (
        "qsub",
        "echo 7",
        "qstat",
        "Following jobs do not exist: 7",
        "mem_free=1500M,h_rt=0:10:00",
    ),
    "lsf": (
        "bsub",
        "echo 'Job <7> is submitted to queue <q>.'",
        "bjobs",
        "DONE",
        "rusage[mem=1500MB]",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", STAND_INS)
def test_the_generic_profile(tmp_path, scheduler):
    submit, reply, status, ended, request = STAND_INS[scheduler]
    scripts = {
        submit: f'echo "$@" >>{tmp_path}/requests; "${{@: -1}}" >&2; {reply}',
        status: f"echo '{ended}'",
    }
    for name, body in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    variables = {"HGNB_SCHEDULER": scheduler, "HGNB_SUBMIT_OPTIONS": "-q short"}
    variables["PATH"] = f"{tmp_path}:/usr/bin:/bin"
    options = "--profile", PROFILES / "generic", "--seconds-between-status-checks", "1"
    run_workflow(tmp_path, small_config(tmp_path), TARGETS[1], *options, **variables)
    (asked,) = (tmp_path / "requests").read_text().splitlines()  # the table is made locally
    assert "hgnb.prepare" in asked and request in asked and "-q short" in asked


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
