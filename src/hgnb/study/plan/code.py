"""A checksum of the package. Snakemake follows a rule's script, but not what that imports."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[2]


def checksum(package: Path = PACKAGE) -> str:
    """It does not depend on where the package lies, so that a moved checkout reruns nothing."""
    endings = "py", "R", "html", "css", "js", "tsv"
    files = (file for ending in endings for file in package.rglob(f"*.{ending}"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()[:16]
