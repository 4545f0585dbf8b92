#!/usr/bin/env bash
if [ "$HGNB_SCHEDULER" = lsf ]; then exec bkill "$@"; else exec qdel "$@"; fi
