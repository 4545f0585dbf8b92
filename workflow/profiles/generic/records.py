"""Where each job leaves its exit code. Paths start from the run's folder, as Snakemake's do."""

from pathlib import Path

LOGS = Path(".snakemake/cluster").resolve()
# A folder for each submission, and a link to it by the job's id, which schedulers use again.
RECORDS = LOGS / "jobs"
EXIT_CODE = "exit-code"
