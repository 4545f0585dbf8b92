import argparse
import os
from pathlib import Path

from benchmarks import peers, samplers, scale
from hgnb.io.results import write_table

SECTIONS = {
    "sweep": samplers.sweep,
    "mixing": samplers.mixing,
    "seeds": samplers.seeds,
    "peers": peers.embeddings,
    "authors": peers.authors_sweep,
    "rsec": peers.clusterings,
    "scale": scale.one_fit,
    "million": scale.write_million,
}

parser = argparse.ArgumentParser(
    prog="scripts/benchmark",
    description="Measure speed and memory on an idle machine. Tables go to results/benchmark/.",
)
parser.add_argument(
    "sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all but the last"
)
parser.add_argument(
    "--shared", type=Path, default=Path("../shared"), help="the folder with data/ and reference/"
)
parser.add_argument("--authors-code", type=Path, help="a working copy of siamakz/hGNB, to time")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
options.folder = Path("results/benchmark")

for name in options.sections or list(SECTIONS)[:-1]:
    print(f"\n{name} (load {os.getloadavg()[0]:.1f})", flush=True)
    if name not in {"scale", "million"} and not options.shared.is_dir():
        print(f"skipped: it needs the real counts in {options.shared}")
        continue
    table = SECTIONS[name](options)
    print(table.to_string(index=False, float_format="{:.5g}".format, na_rep=""), flush=True)
    write_table(table, options.folder / f"{name}.tsv")
