"""Run the workflow's scripts in forks of one process that has loaded the large libraries.

Loading them is most of a tiny job's time. hgnb itself is not loaded, so each job imports its own.
"""

import gc
import json
import os
import runpy
import socket
import socketserver
import sys
import traceback
from importlib import import_module

import numba

LIBRARIES = (
    *("anndata", "formulaic", "requests", "rich.progress", "scipy.io"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg"),
    *("sklearn.cluster", "sklearn.decomposition", "sklearn.mixture"),
    "snakemake.logging",
)


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


class Job(socketserver.StreamRequestHandler):
    def handle(self):
        for number, stream in enumerate(socket.recv_fds(self.request, 1, 2)[1], start=1):
            os.dup2(stream, number)
        script, folder, variables = json.loads(self.rfile.readline())
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        sys.path[:1] = variables["PYTHONPATH"].split(os.pathsep)
        try:
            runpy.run_path(script, run_name="__main__")
        except BaseException as error:
            exited = isinstance(error, SystemExit)
            print(error if exited else traceback.format_exc(), file=sys.stderr, flush=True)
        else:
            self.wfile.write(b"ok")


if __name__ == "__main__":
    gc.disable()
    for name in LIBRARIES:
        import_module(name)
    numba.njit(lambda: 0)()  # its compiler loads on first use
    gc.freeze()
    with Server(sys.argv[1], Job) as server:
        print("ready", flush=True)
        server.serve_forever(0.1)
