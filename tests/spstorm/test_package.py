"""The package loads only what it needs, documents its public names, and writes files whole."""

import subprocess
import sys

import pytest

import spstorm
import theory
from spstorm._base.files import write_atomically


def loaded_after(code):
    printed = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    return {name.split(".")[0] for name in printed.split()}


@pytest.mark.slow
def test_the_solver_loads_nothing_of_the_theory():
    loaded = loaded_after("import spstorm; spstorm.solve, spstorm.solve_exact, spstorm.Logistic, spstorm.GroupL1")
    assert not loaded & {"theory", "cvxpy", "hypothesis", "matplotlib", "pandas", "sklearn"}


def test_the_package_can_be_loaded_afresh():
    afresh = "[sys.modules.pop(name) for name in list(sys.modules) if name.startswith('spstorm')]"
    assert "spstorm" in loaded_after(f"import sys, spstorm; {afresh}; from spstorm._checks import InputError")


def test_help_needs_no_numerical_library():
    assert not loaded_after("import spstorm._apps.cli, theory._cli") & {"numpy", "numba", "scipy"}


@pytest.mark.parametrize("package", [spstorm, theory])
def test_every_public_name_loads_and_has_a_docstring(package):
    for name in package.__all__:
        docstring = getattr(package, name).__doc__
        assert docstring, name
        assert not docstring.startswith(f"{name}("), name  # a dataclass with none writes its signature there
    with pytest.raises(AttributeError):
        package.missing  # noqa: B018


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "kept", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(spstorm.InputError, match="No space left"):
        write_atomically(tmp_path / "kept", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
