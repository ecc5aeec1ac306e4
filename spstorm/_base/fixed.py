"""This module keeps an object from half changing: what its compiled form was built from stays as it is."""

from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy import sparse

from .sparse_formats import checked_sparse

Values = TypeVar("Values", bound=np.ndarray)


class Fixed:
    """The attributes in `_fixed_names` refuse another value once the object is built.

    Users and subclasses may set any others.
    """

    _fixed_names: ClassVar[tuple[str, ...]]
    _is_sealed = False

    def __setattr__(self, name: str, value: object) -> None:
        if not (self._is_sealed and name in self._fixed_names):
            super().__setattr__(name, value)
        elif not _same(getattr(self, name), value):  # a subclass may well store its own argument again
            raise self._refusal(name)

    def __delattr__(self, name: str) -> None:
        if name in self._fixed_names:
            raise self._refusal(name)
        super().__delattr__(name)

    def _refusal(self, name: str) -> AttributeError:
        return AttributeError(f"{name} cannot change once a {type(self).__name__} is built. Build a new one instead.")


def read_only(values: Values) -> Values:
    """Return a read-only view, so that the owner of the array can still write to it."""
    view = values.view()
    view.flags.writeable = False
    return view


def _same(ours: Any, value: Any) -> bool:
    """Return whether two numbers, arrays or sparse matrices are equal."""
    if sparse.issparse(ours) and sparse.issparse(value):
        return ours.shape == value.shape and not (ours != checked_sparse(value)).nnz
    return not (sparse.issparse(ours) or sparse.issparse(value)) and np.array_equal(ours, value)
