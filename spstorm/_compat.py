"""This module keeps alive the private names that earlier releases wrote into pickles or showed in the manual."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

Moves = Mapping[str, Mapping[str, Sequence[str]]]  # old module → new module → names, as "name" or "Old=New"

MOVES: Moves = {
    "spstorm._app": {},
    "spstorm._app.cli": {"spstorm._apps.cli": ["main"]},  # an editable install's script still names it
    "spstorm._checks": {"spstorm._base.checks": ["InputError"]},
    "spstorm._compile": {"spstorm._jit.compile": ["compiled", "record"]},
    "spstorm._driver": {"spstorm._solve": ["solve"]},
    "spstorm._estimators": {},
    "spstorm._estimators.models": {
        "spstorm._apps.estimators.models": ["GroupLassoClassifier", "GroupLassoRegressor"],
    },
    "spstorm._estimators.path": {"spstorm._apps.estimators.path": ["RegularizationPath"]},
    "spstorm._estimators.chunks": {
        "spstorm._apps.estimators.chunks": ["Streamed"],
        "spstorm._apps.estimators.released": ["Progress"],
    },
    "spstorm._estimators.released": {"spstorm._apps.estimators.released": ["Progress"]},
    "spstorm._estimators.steps": {"spstorm._step_size": ["Smoothness"]},
    "spstorm._exact": {"spstorm._exact.solver": ["solve_exact"]},
    "spstorm._losses": {
        "spstorm._losses.built_in": ["LeastSquares", "Logistic"],
        "spstorm._losses.linear": ["LinearLoss"],
        "spstorm._losses.links": ["LogisticLink", "SquaredLink"],
    },
    "spstorm._oracle": {"spstorm._losses.oracle": ["LinearModel"]},
    "spstorm._penalties": {"spstorm._lambda_max": ["lambda_max"]},
    "spstorm._pstorm": {"spstorm._baselines.pstorm": ["PStorm"]},
    "spstorm._rda": {"spstorm._baselines.rda": ["RDA"]},
    "spstorm._rows": {"spstorm._losses.rows": ["DenseRows", "SparseRows"]},
    "spstorm._saga": {"spstorm._baselines.saga": ["SAGA"]},
    "spstorm._stream": {"spstorm._losses.stream": ["Stream"]},
    "spstorm._svrg": {"spstorm._baselines.svrg": ["ProxSVRG"]},
}


def forward(moves: Moves) -> None:
    """Make the old names importable, without loading anything early.

    An old module may be gone, or may only lack them.
    """
    sys.meta_path.insert(0, _Finder(moves))
    for name in moves.keys() & sys.modules.keys():
        _add_names(sys.modules[name], moves[name])


class _Finder(MetaPathFinder):
    """This import hook gives each module in `moves` its old names, and invents the module if it is gone."""

    def __init__(self, moves: Moves) -> None:
        self._moves = moves

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._moves:
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]  # an earlier one, as after a reload, may be the caller
        others = (finder.find_spec(name, path, target) for finder in later)
        spec = next(filter(None, others), None)
        if spec is None or spec.loader is None:  # gone, perhaps but for a folder of caches
            return ModuleSpec(name, _Loader(None, self._moves[name]), is_package=True)
        spec.loader = _Loader(spec.loader, self._moves[name])
        return spec


class _Loader(Loader):
    """This loader runs a module's real loader, if it has one, and then adds the old names."""

    def __init__(self, real: Loader | None, homes: Mapping[str, Sequence[str]]) -> None:
        self._real = real
        self._homes = homes

    def exec_module(self, module: ModuleType) -> None:
        if self._real is not None and module.__spec__ is not None:
            module.__loader__ = module.__spec__.loader = self._real
            self._real.exec_module(module)
        _add_names(module, self._homes)


def _add_names(module: ModuleType, homes: Mapping[str, Sequence[str]]) -> None:
    """Give the module a `__getattr__` that fetches each old name from its new home."""
    places = {}
    for home, names in homes.items():
        for name in names:
            old_name, _, new_name = name.partition("=")
            places[old_name] = home, new_name or old_name
    own_getattr: Callable[[str], object] | None = vars(module).get("__getattr__")

    def find(name: str) -> object:
        if name in places:
            home, new_name = places[name]
            return getattr(importlib.import_module(home), new_name)
        if own_getattr is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return own_getattr(name)

    vars(module)["__getattr__"] = find
