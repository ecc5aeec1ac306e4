"""This module shows a fit in the terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..read.messages import counted, listed, printable
from .file import Effect, Model

_MOST_GROUPS = 40
_MOST_CATEGORIES = 4


def show_fit(model: Model) -> None:
    summary = model.summary
    console = Console(highlight=False)

    def say(line: str = "") -> None:
        console.print(Text(printable(line)), soft_wrap=True)

    say(f"{_task(model)} on {counted(summary.rows, 'row')}.")
    for note in summary.notes:
        say(f"  {note}")
    kept = summary.selected
    share = "" if summary.ratio is None else f" (ratio {summary.ratio:.3g})"
    origin = ", chosen by cross-validation" if summary.cross_validated else ""
    say()
    say(f"Kept {len(kept):,} of {counted(summary.groups, 'group')} at alpha {summary.alpha:.4g}{share}{origin}.")
    if kept:
        console.print(_table(model))
    if len(kept) > _MOST_GROUPS:
        say(f"  ... and {len(kept) - _MOST_GROUPS:,} weaker ones, which --json lists.")
    undecided = list(summary.certificates)[len(kept) :]
    if dropped := summary.groups - len(kept):
        unsure = f" Undecided: {listed(undecided)}." if undecided else ""
        say(f"Of {counted(dropped, 'group')} dropped, {dropped - len(undecided):,} certified zero.{unsure}")
    say()
    if len(model.intercept) == 1:
        say(f"Intercept: {model.intercept[0]:.6g}")
    say(f"Objective: {summary.objective:.10g}, at most {summary.dual_gap:.1e} above the minimum")
    if held_out := summary.held_out:
        say(f"Held out, over {held_out.folds} folds: {held_out}")


def _task(model: Model) -> str:
    """Return the words that say what the model predicts."""
    target = f" of {listed([model.csv.target])}" if model.csv else ""
    return f"Regression{target}" if model.classes is None else f"Classification{target} into {listed(model.classes)}"


def _table(model: Model) -> Table:
    """Return a table of the strongest groups, with their certificates and effects."""
    effects = _effects(model) if len(model.intercept) == 1 else {}
    table = Table(box=None, padding=(0, 0, 0, 2))
    table.add_column("group", overflow="fold")
    table.add_column("certificate", no_wrap=True)
    if effects:
        heading = "effect" if model.classes is None else f"effect on the log-odds of {listed(model.classes[1:])}"
        table.add_column(Text(heading), overflow="fold")
    for name in model.summary.selected[:_MOST_GROUPS]:
        cells = [name, model.summary.certificates[name]]
        if effects:
            cells.append(effects[name])
        table.add_row(*(Text(printable(cell)) for cell in cells))
    return table


def _effects(model: Model) -> dict[str, str]:
    """Return each kept group's coefficients in words, or nothing if a LIBSVM file's groups are not single features."""
    if model.csv:
        effects = {term.name: f"{_signed(term.coefficient[0])} a unit" for term in model.csv.numeric}
        return effects | {term.name: _strongest(term.effects) for term in model.csv.categorical}
    coefficients = model.libsvm.coefficients if model.libsvm else {}
    effects = {str(index): _signed(effect[0]) for index, effect in coefficients.items()}
    return effects if effects.keys() == set(model.summary.selected) else {}


def _signed(effect: float) -> str:
    """Return a number with its sign and four digits, and with no exponent below a million."""
    return f"{float(f'{effect:.4g}'):+g}"


def _strongest(effects: dict[str, Effect]) -> str:
    """Return a list, in words, of the categories with the largest effects."""
    ranked = sorted(effects, key=lambda name: -abs(float(_signed(effects[name][0]))))
    parts = [f"{name or '(missing)'} {_signed(effects[name][0])}" for name in ranked[:_MOST_CATEGORIES]]
    if len(parts) < len(ranked):
        parts.append(f"{len(ranked) - len(parts):,} more")
    return ", ".join(parts)
