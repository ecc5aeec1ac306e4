"""Remove each private name in turn, and check that `spstorm fit` and a quick verify give what they gave before.

`nox -s fallbacks` runs this. Words after `--` choose the names that contain them.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.dependencies.private_names import ROOT, Copy, changed_signatures, removals

DATA = ROOT / "tests" / "spstorm" / "apps" / "release" / "homes.csv"


def output_of(copy, module, *words):
    """Return what a command prints with --json. It must succeed."""
    command = [sys.executable, "-c", f"from {module} import main; main()", *words, "--json"]
    environment = copy.environment(copy.folder / "kernels")
    done = subprocess.run(command, cwd=copy.folder, env=environment, capture_output=True, encoding="utf-8")
    if done.returncode or "Traceback" in done.stderr:
        raise RuntimeError(f"{words[0]} exits with {done.returncode}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout)


def fit(copy):
    """Return the selected columns and the objective of a fit."""
    model = output_of(copy, "spstorm._apps.cli", "fit", str(DATA))
    return model["selected"], model["objective"]


def verdicts(copy, jobs):
    results = output_of(copy, "theory._cli", "verify", "--quick", *(["--jobs", jobs] if jobs else []))
    return {claim["id"]: claim["verdict"] for claim in results["claims"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--signatures", action="store_true", help="change each signature instead")
    parser.add_argument("--jobs")
    options = parser.parse_args()
    changes = changed_signatures() if options.signatures else removals()
    changes = list(dict.fromkeys(change for word in options.words for change in changes if word in change.label))
    if not changes:
        parser.error("no private name contains these words")
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        copy = Copy(Path(folder))
        selected, objective = fit(copy)
        expected = verdicts(copy, options.jobs)
        for change in changes:
            copy.apply(change)
            if change.file.startswith("spstorm"):  # or a name that only compiling needs would go unused
                shutil.rmtree(copy.folder / "kernels" / "spstorm", ignore_errors=True)
            try:
                now_selected, now_objective = fit(copy)
                faults = [id for id, verdict in verdicts(copy, options.jobs).items() if verdict != expected[id]]
                if now_selected != selected or not math.isclose(now_objective, objective, rel_tol=1e-9):
                    faults.append("the fit")
            except RuntimeError as error:
                faults = [str(error)]
            print(change.label, f"CHANGES {', '.join(faults)}" if faults else "changes nothing", flush=True)
            failed += faults
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
