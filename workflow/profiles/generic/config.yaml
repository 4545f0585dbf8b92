# PBS, SGE or LSF. Set HGNB_SCHEDULER to pbs, sge or lsf, and put any queue or account options in
# HGNB_SUBMIT_OPTIONS. docs/schedulers.md lists the other variables. The three commands are the
# scripts beside this file. They need only a python3 of 3.7 or later, which may be another than the
# one that runs Snakemake.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.py
cluster-generic-cancel-cmd: cancel.sh
max-status-checks-per-second: 1
jobs: 100
cores: 1000
local-cores: 2
retries: 2
latency-wait: 60
keep-going: true
