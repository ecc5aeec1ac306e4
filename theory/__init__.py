"""The constants, bounds and claims of the S-PStorm paper. Only the names exported here are public."""

import lazy_loader

from . import _compat, _solver

_solver.forward(_compat.MOVES)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
