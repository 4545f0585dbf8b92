"""The output folder of `hgnb export`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hgnb.errors import InputError
from hgnb.io.files.atomic import check_writable
from hgnb.io.files.output_folder import claimed, manifest_of, sha256
from hgnb.io.files.swap import files_under
from hgnb.notes import log

EXPORT = "export of"  # how the origin of its files starts


@contextmanager
def exporting(source: Path, output: Path, with_counts: bool) -> Iterator[Path]:
    """Yield the place to write to. Exports of one result add up, and those of any other go."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such file.")
    check_writable(output / "scores.tsv")
    with claimed(output, [source]) as folder:
        known = manifest_of(output)
        matrices = (f"counts/{file.name}" for file in output.glob("counts/*.mtx*"))
        if with_counts and any(name not in known for name in matrices):
            raise InputError(f"{output / 'counts'} already holds counts. Write to another folder.")
        origin = f"{EXPORT} {sha256(source)}"
        exports = (name for name, entry in known.items() if entry.origin.startswith(EXPORT))
        others = [name for name in exports if known[name].origin != origin]
        with folder.writing(origin, lambda: others) as new:
            yield new
            written = files_under(new)
    for name in written:
        log.info("Wrote %s", output / name)
