"""A Bayesian gamma-negative binomial factor model for single-cell RNA-seq counts.

`__init__.pyi` lists the public names, which are imported on first use. Submodules are internal.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
