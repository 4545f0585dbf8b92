"""The format version that every result and checkpoint carries."""

from hgnb.errors import InputError

FORMAT_VERSION = 3


def check_version(version: int, source: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this hgnb reads up to "
            f"{FORMAT_VERSION}. Upgrade hgnb."
        )
