"""This module keeps machine code on disk, in one file for each kernel, named by its fingerprint and led by a checksum.

A file is written whole or not at all, and processes that write the same name write the same kernel, so they need no
lock. A file that is damaged, or cannot be written, costs a compilation and no more.

It uses private names of Numba, so only linking.py may import it.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

Kernel: TypeAlias = Any  # Numba's CompileResult, which does not declare its fields

_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def toolchain() -> str:
    """Return a description of all that decides machine code besides its source."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((numba.__version__, llvmlite.__version__, np.__version__, processor, settings))


def load(name: str, source_file: str) -> Kernel | None:
    """Return the cached kernel of this name, or None if no folder has a sound copy."""
    for folder in _folders(source_file):
        fields = _stored_fields(folder, name)
        if fields is not None:
            rtsys.initialize(cpu_target.target_context)
            return CompileResult._rebuild(cpu_target.target_context, *fields)
    return None


def save(name: str, source_file: str, result: Kernel) -> None:
    """Store a kernel in the first folder that can be written, if there is one."""
    if result.library.has_dynamic_globals:  # it holds addresses of this process
        return
    for folder in _folders(source_file):
        draft = folder / f".{uuid.uuid4().hex}.part"
        try:
            content = serialize.dumps(result._reduce())
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / name)
            return
        except (OSError, pickle.PicklingError):
            with contextlib.suppress(OSError):
                draft.unlink()


def _stored_fields(folder: Path, name: str) -> tuple[object, ...] | None:
    """Return what a kernel is rebuilt from, or None if its file is missing or damaged."""
    with contextlib.suppress(Exception):
        content = (folder / name).read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == _checksum(name, pickled):  # damaged machine code would crash, not raise
            return pickle.loads(pickled)
    return None


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folders(source_file: str) -> Iterator[Path]:
    """Yield each folder that may hold the kernels of this source file, the preferred one first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):  # not Numba's setting, which moves while a user's file is loaded
        yield Path(chosen) / "spstorm"
        return
    if os.path.isfile(source_file):
        yield Path(source_file).parent / "__pycache__"
    import platformdirs  # seldom needed

    yield platformdirs.user_cache_path("numba", appauthor=False) / "spstorm"
