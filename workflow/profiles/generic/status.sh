#!/usr/bin/env bash
# Print running, success or failed for one job id. A job that has left the queue counts as a
# success: outputs are atomic, so Snakemake finds them missing if it failed, and retries.
case "$HGNB_SCHEDULER" in
  pbs) reply=$(qstat -f "$1" 2>&1) ;;
  sge) reply=$(qstat -j "$1" 2>&1) ;;
  lsf) reply=$(bjobs -noheader -o stat "$1" 2>&1) ;;
esac
case "$reply" in
  EXIT* | *"error reason"*) echo failed ;;
  DONE* | *"is not found"* | *"do not exist"* | *"Unknown Job"* | *"has finished"*) echo success ;;
  *) echo running ;; # also when the scheduler did not answer
esac
