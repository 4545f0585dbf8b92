"""With this folder in PYTHONPATH, Python hands a script of Snakemake's to server.py."""

import json
import os
import socket
import sys
from pathlib import Path

address, script = os.environ.get("WARM_PYTHON"), sys.orig_argv[-1]
if address and "/.snakemake/scripts/" in script:
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(json.dumps([script, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        os._exit(0 if server.recv(2) == b"ok" else 1)
