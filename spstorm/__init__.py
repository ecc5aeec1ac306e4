"""S-PStorm is a stochastic proximal method for group-sparse problems. Algorithm 1 is in `_storm.py`."""

import lazy_loader

from . import _compat

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. They load on first use, so that `--help` does not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_compat.forward(_compat.MOVES)
