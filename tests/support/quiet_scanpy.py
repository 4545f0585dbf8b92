import warnings
from contextlib import contextmanager


@contextmanager
def using_scanpy():
    """scanpy is slow to import, and its warnings are not ours to mend."""
    with warnings.catch_warnings(action="ignore"):
        import scanpy

        yield scanpy
