"""Simulated files in the layouts of the upstream ones, and a server for them on loopback."""

import gzip
import subprocess
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.io.files.output_folder import sha256
from hgnb.study.plan.catalog import DOWNLOADS


class Size(NamedTuple):
    genes: int
    cells: int
    kept: int = 0  # by the data set's own marks, where it has them
    level: float = 2.5  # the typical gene's log-mean


TINY = {
    "s1ca1": Size(90, 75),
    "mesc": Size(90, 80, 40),
    "v1": Size(90, 60, 50),
    "oe": Size(90, 160),
}
FULL = {
    "s1ca1": Size(19_972, 3005, level=-0.5),
    "mesc": Size(38_700, 704, 469),
    "v1": Size(20_908, 379, 285),
    "oe": Size(28_300, 849),
}


def counts_for(scores, size, seed):
    """Genes x cells, with gene levels wide enough for some zeros."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(size.level, 1.2, (size.genes, 1))
    loadings = rng.normal(0, 0.6, (size.genes, 2))
    return rng.negative_binomial(4, 4 / (4 + np.exp(levels + loadings @ np.transpose(scores))))


def classes(names, size, seed):
    rng, codes = np.random.default_rng(seed), np.arange(size.cells) % len(names)
    scores = rng.normal(size=(len(names), 2))[codes] + rng.normal(0, 0.2, (size.cells, 2))
    return np.array(names)[codes], counts_for(scores, size, seed)


def write_s1ca1(folder, size=TINY["s1ca1"]):
    labels, counts = classes(["microglia", "endothelial-mural", "pyramidal CA1"], size, 1)
    rows = dict.fromkeys(
        ["tissue", "group #", "total mRNA mol", "well", "sex", "age", "diameter"], [1] * size.cells
    )
    rows |= {
        "cell_id": [f"17720_{n}" for n in range(size.cells)],
        "level1class": labels,
        "level2class": labels,
    }
    head = [["", name, *values] for name, values in rows.items()] + [[""] * (size.cells + 2)]
    body = ([f"Gene{n}", 1, *row.tolist()] for n, row in enumerate(counts))
    text = "".join("\t".join(map(str, line)) + "\n" for line in chain(head, body))
    (folder / DOWNLOADS["s1ca1"].file).write_text(text)
    return counts


def write_mesc(folder, size=TINY["mesc"]):
    labels, counts = classes(["lif", "2i", "a2i"], size, 2)
    batches = [2 + n % 2 if n < size.kept else 1 + 3 * (n % 2) for n in range(size.cells)]
    cells = [f"ola_mES_{label}_{batches[n]}_{n}.counts" for n, label in enumerate(labels)]
    genes = [f"ENSMUSG{n:011}" for n in range(size.genes - 2)] + ["ERCC-00002", "__no_feature"]
    pd.DataFrame(counts, genes, cells).to_csv(
        folder / DOWNLOADS["mesc"].file, sep=" ", index_label=False
    )
    return counts


def _write_v1_tables(folder, size):
    lines, counts = classes(["Rbp4-Cre_KL100", "Scnn1a-Tg3-Cre", "Ntsr1-Cre_GN220"], size, 3)
    cells = pd.DataFrame({"driver_1_s": lines}, [f"SRR{n}" for n in range(size.cells)])
    cells["Primary.Type"] = np.resize(["L5a Batf3", "L4 Arf5", "L6a Sla"], size.cells)
    cells.loc["SRR0", "Primary.Type"] = "Sst Myh8"
    intermediate = size.cells - size.kept - 4
    cells["Core.Type"] = ["Core"] * size.kept + ["Intermediate"] * intermediate + [None] * 4
    cells.to_csv(folder / "v1.cells.csv", na_rep="NA")
    genes = [f"Gene{n}" for n in range(size.genes - 1)] + ["ERCC-00002"]
    pd.DataFrame(counts, genes, cells.index).to_csv(folder / "v1.counts.csv")
    return counts


def _write_oe_tables(folder, size):
    """Stem cells, progenitors, and two fates. The first three cells fail one rule each."""
    rng, n_cells = np.random.default_rng(4), size.cells
    centres = np.array([[-1.2, 0], [-0.2, 0], [0.6, 0.8], [0.6, -0.8]])
    kinds = np.arange(n_cells) % 4
    counts = counts_for(centres[kinds] + rng.normal(0, 0.12, (n_cells, 2)), size, 4).astype(float)
    counts[:40, 2], counts[50], counts[51, 7] = 0, 0, np.nan
    cells = pd.DataFrame(index=[f"OEP_{n}" for n in range(n_cells)])
    cells["NREADS"], cells["RALIGN"] = rng.uniform(1e6, 2e6, n_cells), rng.uniform(85, 95, n_cells)
    cells.iloc[0, 0], cells.iloc[1, 1] = 900, 4
    cells["MD_c1_run_id"] = rng.choice(["Y01", "P02"], n_cells)
    cells.to_csv(folder / "oe.cells.csv")
    genes = [f"Gene{n}" for n in range(size.genes - 3)] + ["Reg3g", "CreER", "ERCC-00002"]
    pd.DataFrame(counts, genes, cells.index).to_csv(folder / "oe.counts.csv", na_rep="NA")
    published = pd.Series(np.array([1, 3, 12, 11])[kinds], cells.index)[:-10]
    published.to_csv(folder / DOWNLOADS["oe_labels"].file, sep="\t", header=False)
    return counts


def write_r_files(folder, sizes=TINY):
    """V1 and OE, saved by R itself. Returns their counts."""
    v1, oe = _write_v1_tables(folder, sizes["v1"]), _write_oe_tables(folder, sizes["oe"])
    subprocess.run(["Rscript", Path(__file__).with_name("upstream.R")], cwd=folder, check=True)
    with tarfile.open(folder / DOWNLOADS["v1"].file, "w:gz") as archive:
        archive.add(folder / "housekeeping.rda", "scRNAseq/data/fluidigm.rda")
        archive.add(folder / "allen.rda", "scRNAseq/data/allen.rda")
    (folder / DOWNLOADS["oe"].file).write_bytes(gzip.compress((folder / "oe.Rda").read_bytes()))
    return v1, oe


@contextmanager
def mirrored(files):
    """Yields a config's `downloads`, each with a dead mirror first, and the paths asked for."""

    def respond(server):
        path = files / server.path.lstrip("/")
        server.reply(path.read_bytes() if path.is_file() else b"<html>Moved</html>")

    with serving(respond) as (address, asked):
        downloads = {
            key: {
                "urls": [f"{address}/moved", f"{address}/{source.file}"],
                "sha256": source.sha256 and sha256(files / source.file),
            }
            for key, source in DOWNLOADS.items()
            if source.urls and (files / source.file).exists()
        }
        yield downloads, asked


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
