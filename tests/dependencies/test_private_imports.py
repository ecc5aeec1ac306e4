"""Every private name of another library is listed in private_names.py, so that the tests try our code without it."""

import ast
import importlib
import sys
import types

import pytest

from tests.dependencies.private_names import PACKAGES, PRIVATE_NAMES, ROOT, removals

# The submodules that their libraries' manuals describe. Any other counts as private.
PUBLIC_MODULES = """
    hypothesis.strategies latex2mathml.converter llvmlite.ir
    matplotlib.axes matplotlib.axis matplotlib.colors matplotlib.figure matplotlib.lines matplotlib.patches
    matplotlib.pyplot matplotlib.style matplotlib.ticker matplotlib.typing
    msgspec.inspect msgspec.json msgspec.structs numba.extending numba.extending.models numba.types
    numpy.exceptions numpy.fft numpy.lib numpy.lib.stride_tricks numpy.linalg numpy.ma numpy.polynomial
    numpy.polynomial.hermite_e numpy.polynomial.legendre numpy.random numpy.typing
    rich.box rich.console rich.markup rich.progress rich.table rich.text
    scipy.integrate scipy.linalg scipy.linalg.lapack scipy.optimize scipy.sparse scipy.sparse.csgraph
    scipy.sparse.linalg scipy.special scipy.stats
    sklearn.base sklearn.datasets sklearn.exceptions sklearn.preprocessing sklearn.utils sklearn.utils.multiclass
    sklearn.utils.validation
""".split()  # noqa: SIM905
LOW_LEVEL = "Z3_", "args2params"  # z3 exports its C interface, and its helpers for that, beside its Python one
OF_NAMED_TUPLES = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def is_hidden(name):
    return name.startswith("_") and not name.endswith("__")


def imports_of(tree):
    """Yield the local name and the full name of each import from another library."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.asname or alias.name, alias.name
                yield (alias.name.partition(".")[0],) * 2
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((alias.asname or alias.name, f"{node.module}.{alias.name}") for alias in node.names)


def private_parts(full_name):
    """Yield each part of a name such as numba.core.cgutils that is private, or lies in a private module."""
    path, *parts = full_name.split(".")
    if path in (*PACKAGES, *sys.stdlib_module_names):
        return
    value = importlib.import_module(path)
    in_private_module = False
    for part in parts:
        if not isinstance(value, types.ModuleType):
            return
        path = f"{path}.{part}"
        value = getattr(value, part) if hasattr(value, part) else importlib.import_module(path)
        in_private_module |= isinstance(value, types.ModuleType) and path not in PUBLIC_MODULES
        if in_private_module or is_hidden(part) or part.startswith(LOW_LEVEL):
            yield part


def defined_names(trees):
    """Return the names that our code defines or assigns."""
    names = set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.arg(arg=name):
                names.add(name)
            case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
                names.add(name)
    return names


OURS = defined_names(TREES.values()) | OF_NAMED_TUPLES


def private_names_in(tree):
    imported = dict(imports_of(tree))
    full_names = list(imported.values())
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in imported and rest.replace(".", "").isidentifier():
                full_names.append(f"{imported[first]}.{rest}")
            elif is_hidden(node.attr) and node.attr not in OURS:
                found.add(node.attr)
    return found.union(*map(private_parts, full_names))


@pytest.mark.slow
def test_every_private_name_is_listed():
    """Find a public way. If there is none, fall back at run time, and list the name."""
    unlisted = {}
    for file, tree in TREES.items():
        listed = PRIVATE_NAMES.get(file, "").replace(".", " ").split()
        if names := private_names_in(tree).difference(listed):
            unlisted[file] = names
    assert not unlisted


def test_every_listed_name_is_used():
    assert [change.label for change in removals() if change.source() is None] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("from numba.core import cgutils", {"core", "cgutils"}),
        ("def f():\n import joblib.externals.loky", {"externals", "loky"}),
        ("from sklearn.utils.validation import _num_samples", {"_num_samples"}),
        ("import cvxpy as cp; cp.settings.SOLUTION_PRESENT", {"settings", "SOLUTION_PRESENT"}),
        ("import z3; z3.Z3_solver_assert()", {"Z3_solver_assert"}),
        ("axes._get_lines.next()", {"_get_lines"}),
        ("import numpy as np; from scipy import sparse; np.linalg.norm(sparse.eye_array(2)); np.__version__", set()),
    ],
)
def test_each_kind_of_private_name_is_found(code, names):
    assert private_names_in(ast.parse(code)) == names
