"""The private names of `spstorm` that `theory` uses. They are listed in _solver.pyi, and no other module imports any.

Each loads on first use, so that `--help` does not wait for Numba.
"""

import ast
from pathlib import Path

import lazy_loader

_stub = ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8"))
_names: dict[str, list[str]] = {}
for _line in _stub.body:
    _names.setdefault(_line.module.removeprefix("spstorm."), []).extend(alias.name for alias in _line.names)

__getattr__, __dir__, __all__ = lazy_loader.attach("spstorm", submod_attrs=_names)
