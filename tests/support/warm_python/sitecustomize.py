"""With this folder in PYTHONPATH, Python starts sooner, or hands its script to server.py."""

import gc
import json
import os
import socket
import sys
from pathlib import Path

gc.set_threshold(100_000)  # collecting while libraries load takes a quarter of Snakemake's start

address, script = os.environ.get("WARM_PYTHON"), sys.orig_argv[-1]
if address and "/.snakemake/scripts/" in script:
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(json.dumps([script, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        os._exit(0 if server.recv(2) == b"ok" else 1)
