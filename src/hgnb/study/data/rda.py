"""Take vectors out of the object in an `.rda` or `.rds` file, by routes as in `io.r.objects`."""

from pathlib import Path
from typing import Any

import numpy as np

from hgnb.errors import InputError
from hgnb.io.r.objects import NUMBERS, RObject, Type
from hgnb.io.r.parsing import read_r
from hgnb.io.r.tables import as_floats


def plain_vector(vector: RObject) -> Any:
    """Text and factors as a list, numbers as floats in their shape, and anything else as None."""
    if vector.type not in NUMBERS:
        return vector.texts() or None
    values = as_floats(vector.numbers())
    if levels := vector.at("@levels").texts():
        return [None if np.isnan(code) else levels[int(code) - 1] for code in values]
    return values.reshape(shape.numbers(), order="F") if (shape := vector.at("@dim")) else values


def read_vectors(path: Path, **wanted: list[str]) -> dict[str, Any]:
    """For each name, the vector at the first of its routes that exists."""
    root, found = read_r(path), {}
    if root.type is Type.PAIRLIST:  # an .rda lists its objects by name
        root = next(root.items())[1]
    for name, routes in wanted.items():
        found[name] = plain_vector(root.at(*routes))
        if found[name] is None:
            raise InputError(f"{path} lacks its {name} ({routes[0]}). Is it the right file?")
    return found
