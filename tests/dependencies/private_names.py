"""The private names of other libraries that we use, and copies of our source in which one of them is gone.

A library may need such a name itself, so it is not deleted there. Our source asks for one that does not exist.
"""

import ast
import os
import shutil
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PACKAGES = "spstorm", "theory"

# For each file: what it imports, the attributes that it reads or calls, and the options that it passes.
PRIVATE_NAMES = {
    "spstorm/_jit/linking.py": """
        numba.core.compiler_lock numba.core.typing.templates global_compiler_lock AbstractTemplate AttributeTemplate
        Signature infer_global TupleModel BoundFunction VarArg unliteral compile overloads entry_point library fndesc
        add_linking_libs call_internal no_cfunc_wrapper no_cpython_wrapper""",
    "spstorm/_jit/cache.py": """
        numba.core numba.core.compiler numba.core.registry numba.core.runtime serialize CompileResult cpu_target rtsys
        config target_context codegen magic_tuple initialize _rebuild _reduce dumps has_dynamic_globals""",
    "spstorm/_jit/public_route.py": "forceinline _nrt",
    "spstorm/_jit/simd.py": "make_array",
    "theory/runs/user_files.py": "config",
    "theory/checking/properties.py": """
        hypothesis.internal.conjecture providers is_local_module_file hypothesis.configuration
        set_hypothesis_home_dir""",
}


class Change(NamedTuple):
    """A library has removed a name, or, with `signature`, it no longer takes the arguments that we give."""

    file: str
    name: str
    signature: bool = False

    @property
    def label(self):
        return f"{Path(self.file).stem}:{self.name}{'()' if self.signature else ''}"

    def source(self):
        """Return our file as it behaves after the change."""
        tree = ast.parse((ROOT / self.file).read_text("utf-8"))
        before = ast.unparse(tree)
        for node in ast.walk(tree):
            (self._change_call if self.signature else self._remove)(node)
        after = ast.unparse(tree)
        return None if after == before else after

    def _remove(self, node):
        gone = f"{self.name}_gone"
        match node:
            case ast.ImportFrom(module=self.name):
                node.module = gone
            case ast.alias(name=self.name):
                node.name, node.asname = gone, self.name
            case ast.Attribute(attr=self.name):
                node.attr = gone
            case ast.Constant(value=self.name):
                node.value = gone

    def _change_call(self, node):
        match node:
            case ast.Call(func=ast.Name(id=self.name) | ast.Attribute(attr=self.name)):
                node.keywords.append(ast.keyword("no_such_argument", ast.Constant(0)))


def removals():
    return [Change(file, name) for file, names in PRIVATE_NAMES.items() for name in names.split()]


def changed_signatures():
    """Return a change for each of the names that we call."""
    changes = [change._replace(signature=True) for change in removals()]
    return [change for change in changes if change.source()]


class Copy:
    """A copy of both packages, to which one change at a time is applied."""

    def __init__(self, folder):
        self.folder = folder
        for package in PACKAGES:
            shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
        self._changed = None

    def apply(self, change):
        """Undo the last change, and make this one, if there is one."""
        if self._changed:
            self._write(self._changed.file, (ROOT / self._changed.file).read_text("utf-8"))
        self._changed = change
        if change:
            self._write(change.file, change.source())

    def environment(self, cache):
        """Return the variables with which a process, and its workers, import this copy."""
        return os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(cache)}

    def _write(self, file, text):
        path = self.folder / file
        path.write_text(text, "utf-8")
        for stale in path.parent.glob(f"__pycache__/{path.stem}.*.pyc"):  # Python tells edits apart by the second
            stale.unlink()
