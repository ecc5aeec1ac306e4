"""These sessions lint, test and benchmark the project, check its theory, and build its manual.

Arguments after `--` go to the session's command, as in `nox -s verify -- --quick`.

`python3 noxfile.py` does what `nox` does, and needs nothing installed.
"""

import hashlib
import os
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).with_name(".ci") / "bootstrap.py"), run_name="__main__")

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["lint", "tests", "verify"]
nox.options.reuse_venv = "yes"

PROJECT = nox.project.load_toml("pyproject.toml")
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# An older wheel beats a newer release that must be compiled. Numba, for one, has no new wheels for Intel Macs.
PREFER_WHEELS = {"PIP_PREFER_BINARY": "1"}


def requirements(*groups):
    """Return pip's arguments for the project and these dependency groups. With any but `docs`, Dask comes too."""
    project = ".[cluster]" if set(groups) - {"docs"} else "."
    return "-e", project, *nox.project.dependency_groups(PROJECT, *groups)


def install(session, *groups):
    """Install the project and these dependency groups, unless that is already done.

    The install is editable, so it is needed again only when pyproject.toml changes or the folder moves.
    """
    digest = hashlib.sha256(repr((PROJECT, groups, Path.cwd())).encode()).hexdigest()
    stamp = Path(session.bin, "installed")
    if not stamp.exists() or stamp.read_text() != digest:
        session.install(*requirements(*groups), env=PREFER_WHEELS)
        # The stamp is written by run_install, so that --no-install skips it along with the install.
        session.run_install("python", "-c", f"open({str(stamp)!r}, 'w').write({digest!r})", log=False)


def pytest(session):
    """Run pytest with the arguments after `--`, or else run every test on all cores."""
    session.run("pytest", *(session.posargs or ["-n", "auto", "--dist", "worksteal"]), env=ONE_THREAD)


@nox.session
def verify(session):
    """Check the theory against runs, compare with the baseline, and write reports/latest/."""
    install(session)
    session.run("spstorm-theory", "verify", "--baseline", "reports/baseline/results.json", *session.posargs)


@nox.session
def tests(session):
    """Run the tests."""
    install(session, "test")
    pytest(session)


@nox.session(python="3.11")
def lowest(session):
    """Run the tests on the oldest Python and the lowest versions that pyproject.toml allows."""
    session.install("uv>=0.5", env=PREFER_WHEELS)
    session.run_install("uv", "pip", "install", "--upgrade", "--resolution=lowest-direct", *requirements("test"))
    pytest(session)


@nox.session
def lint(session):
    """Check style, types, the layers and the declared dependencies."""
    install(session, "lint")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("lint-imports")
    session.run("deptry", ".")


@nox.session
def docs(session):
    """Build the manual as a site in docs/_build/html, which runs the examples. Any warning is an error."""
    install(session, "docs")
    # The reference is made from the code, so no page is taken over from an earlier build.
    options = "--fail-on-warning", "--fresh-env", "--doctree-dir", "docs/_build/doctrees"
    session.run("sphinx-build", *options, *session.posargs, "docs", "docs/_build/html", env=ONE_THREAD)


@nox.session
def mutate(session):
    """Edit the code of the bounds in small ways, and list each edit that no test notices. CI does not run this."""
    install(session, "test", "mutate")
    session.run("python", "tests/mutation/run.py", *session.posargs, env=ONE_THREAD)


@nox.session
def fallbacks(session):
    """Remove each private name of another library in turn, and run a fit and a quick verify. CI does not run this."""
    install(session)
    session.run("python", "-m", "tests.dependencies.remove_each", *session.posargs, env=ONE_THREAD)


@nox.session
def bench(session):
    """Fail on a slowdown against the last release, and list each speed and memory target as met or missed.

    SPSTORM_DATA names the folder of public data sets, which most targets need.
    """
    install(session, "test", "bench")
    # adelie needs NumPy 1, so it gets an environment of its own.
    home = session.cache_dir / "adelie"
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    session.run_install(sys.executable, "-m", "virtualenv", "--quiet", home, external=True)
    session.run_install(python, "-m", "pip", "install", "--quiet", "adelie>=1.1", external=True, env=PREFER_WHEELS)
    options = "-o", "addopts=--import-mode=importlib", "--benchmark-columns=min,median,rounds", "-rs"
    environment = ONE_THREAD | {"SPSTORM_ADELIE_PYTHON": str(python.absolute())}
    session.run("pytest", "tests/benchmarks", *options, *session.posargs, env=environment)
