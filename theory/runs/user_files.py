"""This module runs a user's Python file as a module, so that what works in an import works here too.

Dataclasses, pickle and Numba's cache all look a module up by its name, so the file must be in `sys.modules`.
"""

import hashlib
import importlib
import importlib.util
import json
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import NamedTuple

from .._blame import UserError, blame, is_users


class _Loaded(NamedTuple):
    """A user's module that was run here, or imported by one that was."""

    module: ModuleType
    path: Path
    checksum: str | None


_loaded: list[_Loaded] = []
_folders: set[str] = set()  # those that were added to sys.path


def source_of(path: Path) -> bytes:
    """Return the content of a user's file."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None


def module_in(path: Path) -> ModuleType:
    """Return the file as a module. It runs only once, unless it or a user's module that it imports has been edited."""
    source = source_of(path)
    if any(_checksum_of(each.path) != each.checksum for each in _loaded):
        for each in _loaded:
            _unregister(each.module)
        _loaded.clear()
    for each in _loaded:
        if each.path == path:
            return each.module

    _make_neighbours_importable(path.parent)
    module = ModuleType(_name_for(path))
    module.__file__ = str(path)
    known = set(map(id, users_modules()))
    sys.modules[module.__name__] = module
    failed = f"{path.name} does not import"
    try:
        with _numba_cache_for(path, module.__name__), blame(failed, otherwise=failed):
            exec(compile(source, str(path), "exec"), vars(module))
    except BaseException:
        _unregister(module)
        raise
    finally:
        for new in users_modules():
            if id(new) not in known:
                file = Path(str(new.__file__))
                _loaded.append(_Loaded(new, file, _checksum_of(file)))
    return module


def names_of_files() -> list[str]:
    """Return the names of the modules that `module_in` has made, without those that they import."""
    return [each.module.__name__ for each in _loaded if each.module.__spec__ is None]


def modules_with_files() -> Iterator[tuple[ModuleType, str]]:
    """Yield each loaded module that has a Python file, with that file."""
    for name, module in list(sys.modules.items()):
        found = vars(module) if isinstance(module, ModuleType) else {}  # an attribute would make a lazy module load
        file = found.get("__file__")
        # A file that was named on the command line may have any ending, and is the only kind without a spec.
        is_python = isinstance(file, str) and (file.endswith(".py") or found.get("__spec__") is None)
        if found.get("__name__") == name and is_python:
            yield module, str(file)


def users_modules() -> list[ModuleType]:
    """Return the loaded modules that are a user's own."""
    return [module for module, file in modules_with_files() if is_users(file)]


def _make_neighbours_importable(folder: Path) -> None:
    """Let a file import those beside it, and not their namesakes beside another file that was run before."""
    if str(folder) not in sys.path:
        _folders.add(str(folder))
    # These folders go last, so that a theory.py or a random.py in them hides nothing.
    if str(folder) in _folders:
        others = [each for each in sys.path if each in _folders and each != str(folder)]
        sys.path[:] = [*(each for each in sys.path if each not in _folders), str(folder), *others]
    for each in _loaded:
        top = each.module.__name__.partition(".")[0]
        namesakes = [folder / f"{top}.py", folder / top]
        if any(map(Path.exists, namesakes)) and not any(map(each.path.is_relative_to, namesakes)):
            _unregister(each.module)
    importlib.invalidate_caches()


def _name_for(path: Path) -> str:
    """Return the name under which `import` would find the file, or a made-up one if that would find something else."""
    if path.stem.isidentifier() and path.stem not in sys.modules:
        spec = importlib.util.find_spec(path.stem)
        if spec and spec.origin and Path(spec.origin).resolve() == path:
            return path.stem
    stem = re.sub(r"\W", "_", path.stem)
    return f"{stem}_{_tag_of(path)}"


def _tag_of(path: Path) -> str:
    """Return a few characters that tell a file from its namesakes in other folders."""
    return hashlib.sha256(bytes(path)).hexdigest()[:8]


def _unregister(module: ModuleType) -> None:
    if sys.modules.get(module.__name__) is module:
        del sys.modules[module.__name__]


@contextmanager
def _numba_cache_for(path: Path, name: str) -> Iterator[None]:
    """Give the cached Numba functions that are defined in the block a folder of their own.

    An entry of Numba's names its module, so one that is written here might not load when the file runs alone, nor the
    reverse. And Numba misses an edit to a function that a cached one calls in another file, so that the code before
    the edit would be checked. This folder is emptied after an edit to any of the user's modules.
    """
    import numba

    config = getattr(numba, "config", SimpleNamespace())  # it is private. Without it, Numba caches where it always does
    usual = getattr(config, "CACHE_DIR", "")
    folder = Path(usual or path.parent / "__pycache__") / f"spstorm-{name}-{_tag_of(path)}"
    record = folder / "sources.json"
    try:
        checksums = dict(json.loads(record.read_bytes()))
    except (OSError, ValueError, TypeError):
        checksums = {}
    if not checksums or any(_checksum_of(Path(file)) != each for file, each in checksums.items()):
        shutil.rmtree(folder, ignore_errors=True)
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = usual
        files = [str(module.__file__) for module in users_modules()]
        with suppress(OSError):  # there is no folder unless a function is cached
            record.write_text(json.dumps({file: _checksum_of(Path(file)) for file in files}), "utf-8")


def _checksum_of(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
