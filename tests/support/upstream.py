"""Tiny simulated files in the layouts of the upstream ones, and a server for them on loopback."""

import gzip
import subprocess
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd

from hgnb.study.plan.catalog import DOWNLOADS

GENES = 90


def counts_for(scores, seed):
    """Genes x cells, with gene levels wide enough for some zeros."""
    rng = np.random.default_rng(seed)
    log_mean = rng.normal(2.5, 1.2, (GENES, 1)) + rng.normal(0, 0.6, (GENES, 2)) @ np.transpose(
        scores
    )
    return rng.negative_binomial(4, 4 / (4 + np.exp(log_mean)))


def classes(names, size, seed):
    rng, codes = np.random.default_rng(seed), np.arange(size) % len(names)
    scores = rng.normal(size=(len(names), 2))[codes] + rng.normal(0, 0.2, (size, 2))
    return np.array(names)[codes], counts_for(scores, seed)


def write_s1ca1(folder):
    labels, counts = classes(["microglia", "endothelial-mural", "pyramidal CA1"], 75, 1)
    rows = dict.fromkeys(
        ["tissue", "group #", "total mRNA mol", "well", "sex", "age", "diameter"], [1] * 75
    )
    rows |= {
        "cell_id": [f"17720_{n}" for n in range(75)],
        "level1class": labels,
        "level2class": labels,
    }
    lines = [["", name, *values] for name, values in rows.items()] + [[""] * 77]
    lines += [[f"Gene{n}", 1, *row] for n, row in enumerate(counts)]
    text = "".join("\t".join(map(str, line)) + "\n" for line in lines)
    (folder / DOWNLOADS["s1ca1"].file).write_text(text)
    return counts


def write_mesc(folder):
    labels, counts = classes(["lif", "2i", "a2i"], 80, 2)
    cells = [f"ola_mES_{label}_{1 + n % 4}_{n}.counts" for n, label in enumerate(labels)]
    genes = [f"ENSMUSG{n:011}" for n in range(GENES - 2)] + ["ERCC-00002", "__no_feature"]
    pd.DataFrame(counts, genes, cells).to_csv(
        folder / DOWNLOADS["mesc"].file, sep=" ", index_label=False
    )
    return counts


def write_r_files(folder):
    """V1 and OE, saved by R itself. Returns their counts."""
    lines, v1 = classes(["Rbp4-Cre_KL100", "Scnn1a-Tg3-Cre", "Ntsr1-Cre_GN220"], 60, 3)
    cells = pd.DataFrame({"driver_1_s": lines}, [f"SRR{n}" for n in range(60)])
    cells["Primary.Type"] = np.resize(["L5a Batf3", "L4 Arf5", "L6a Sla"], 60)
    cells.loc["SRR0", "Primary.Type"] = "Sst Myh8"
    cells["Core.Type"] = ["Core"] * 50 + ["Intermediate"] * 6 + [None] * 4
    cells.to_csv(folder / "v1.cells.csv", na_rep="NA")
    genes = [f"Gene{n}" for n in range(GENES - 1)] + ["ERCC-00002"]
    pd.DataFrame(v1, genes, cells.index).to_csv(folder / "v1.counts.csv")

    # Stem cells, progenitors, and two fates. The first three cells fail one rule each.
    rng, kinds = np.random.default_rng(4), np.arange(160) % 4
    centres = np.array([[-1.2, 0], [-0.2, 0], [0.6, 0.8], [0.6, -0.8]])
    oe = counts_for(centres[kinds] + rng.normal(0, 0.12, (160, 2)), 4).astype(float)
    oe[:40, 2], oe[50], oe[51, 7] = 0, 0, np.nan
    cells = pd.DataFrame(index=[f"OEP_{n}" for n in range(160)])
    cells["NREADS"], cells["RALIGN"] = rng.uniform(1e6, 2e6, 160), rng.uniform(85, 95, 160)
    cells.iloc[0, 0], cells.iloc[1, 1] = 900, 4
    cells["MD_c1_run_id"] = rng.choice(["Y01", "P02"], 160)
    cells.to_csv(folder / "oe.cells.csv")
    genes = [f"Gene{n}" for n in range(GENES - 3)] + ["Reg3g", "CreER", "ERCC-00002"]
    pd.DataFrame(oe, genes, cells.index).to_csv(folder / "oe.counts.csv", na_rep="NA")
    published = pd.Series(np.array([1, 3, 12, 11])[kinds], cells.index)[:-10]
    published.to_csv(folder / DOWNLOADS["oe_labels"].file, sep="\t", header=False)

    subprocess.run(["Rscript", Path(__file__).with_name("upstream.R")], cwd=folder, check=True)
    with tarfile.open(folder / DOWNLOADS["v1"].file, "w:gz") as archive:
        archive.add(folder / "housekeeping.rda", "scRNAseq/data/fluidigm.rda")
        archive.add(folder / "allen.rda", "scRNAseq/data/allen.rda")
    (folder / DOWNLOADS["oe"].file).write_bytes(gzip.compress((folder / "oe.Rda").read_bytes()))
    return v1, oe


@contextmanager
def serving(respond):
    """Serve `respond(handler)` on loopback. Yields the address, and the list of paths asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            respond(self)

        def reply(self, body, status=200, length=None, headers=()):
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            if length != "none":
                self.send_header("Content-Length", str(length or len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()
            thread.join()
