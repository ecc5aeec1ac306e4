"""This module prints the output of the command `inspect`."""

from rich.text import Text

from .._solver import printable
from ..suite.forecast_summary import Alternative, Times
from ..suite.inspection import Inspection
from ..suite.observed_runs import Observed
from .bounds import print_assumptions
from .numbers import show
from .tables import console, plain_table
from .terminal import MOST_LINES


def print_inspection(inspection: Inspection) -> None:
    """Print the problem, the forecast beside the runs, the constants and bounds, and the assumptions."""
    for note in inspection.notes:
        print(printable(note))
    print(
        f"{inspection.rows:,} rows, {inspection.features:,} features, {inspection.loss} loss, "
        f"ridge {inspection.ridge:g}, alpha {inspection.alpha:.4g}.\n"
        f"The solution keeps {inspection.active_groups:,} of {inspection.groups:,} groups. "
        f"Its objective is {inspection.objective:.11g}.\n"
    )
    _print_forecast_and_runs(inspection)
    print(f"The constants, and the bounds for α = {show(inspection.bounds_step)} and c = {show(inspection.bounds_c)}:")
    table = plain_table("", "")
    for label, value in (
        ("μ", inspection.mu),
        ("L", inspection.lipschitz),
        ("Δ*", inspection.primal_margin),
        ("δ*", inspection.dual_margin),
        ("k̲", inspection.k_lower),
        ("K, sharp", inspection.K),
        ("K, paper's form", inspection.paper_K),
    ):
        table.add_row(label, show(value))
    console().print(table)
    print()
    print_assumptions(inspection.assumptions)
    print(f"\nNearly degenerate groups: {len(inspection.nearly_degenerate) or 'none'}")
    for each in inspection.nearly_degenerate[:MOST_LINES]:
        print(f"  {printable(each.group)}: {each.state}, with a margin of {show(each.margin)}")
    print(f"\n{inspection.conclusion}")


def _print_forecast_and_runs(inspection: Inspection) -> None:
    observed = inspection.observed
    forecast = inspection.forecast
    step = f" (α = {show(forecast.times.step)})" if forecast else ""
    sampling = f"--sampling {inspection.sampling}"
    print(f"With {observed.method}{step}, {sampling} and {observed.epoch:,} iterations to an epoch:")
    if forecast:
        print(f"Forecast: {_forecast_in_words(forecast.times)}{_spread_in_words(forecast.times)}.")
    if observed.identification_times:
        print(_runs_in_words(observed))
    if forecast:
        for warning in forecast.times.warnings:
            print(printable(f"Warning: {warning}"))
        for alternative in forecast.alternatives:
            print(_advice(alternative, forecast.times))
    if inspection.late_groups:
        _print_late_groups(inspection)
    print()


def _print_late_groups(inspection: Inspection) -> None:
    """Print the groups that are the last to be identified, with the epochs that were forecast and observed."""

    def epochs(iterations: float | None) -> str:
        return "not yet" if iterations is None else _in_epochs(iterations, inspection.observed.epoch)

    print("\nThe groups that hold it up, and the epoch from which each is right:")
    table = plain_table("group", "in the solution", "margin", "forecast", "observed")
    for group in inspection.late_groups:
        observed = "; ".join(map(epochs, group.observed))
        table.add_row(Text(printable(group.group)), group.state, show(group.margin), epochs(group.forecast), observed)
    console().print(table)


def _in_epochs(iterations: float, iterations_per_epoch: int) -> str:
    """Format a number of iterations as epochs: to two digits below ten, and else as a whole number."""
    epochs = iterations / iterations_per_epoch
    return f"{epochs:,.0f}" if iterations >= 10 * iterations_per_epoch else f"{epochs:.2g}"


def _epoch_and_iteration(iteration: float, iterations_per_epoch: int) -> str:
    return f"epoch {_in_epochs(iteration, iterations_per_epoch)} (iteration {iteration:,.0f})"


def _runs_in_words(observed: Observed) -> str:
    """Return a sentence on when each observed run identified the support."""
    times = observed.identification_times
    each_run = "; ".join(_epoch_and_iteration(time, observed.epoch) if time else "not yet" for time in times)
    sentence = f"Observed, in runs of {_in_epochs(observed.iterations, observed.epoch)} epochs: {each_run}."
    if observed.diverged:
        return f"{sentence} {observed.diverged} diverged."
    if not all(times):
        return f"{sentence} Raise --iterations."
    return sentence


def _forecast_in_words(times: Times) -> str:
    """Return a clause on when the support is forecast to be right, or on its chance if that may be past the budget."""
    if times.diverges:
        return "runs diverge"
    if times.median is not None and times.late is not None:
        return f"the support is right from {_epoch_and_iteration(times.median, times.epoch)}"
    budget = _in_epochs(times.iterations, times.epoch)
    clause = f"the support is right after {budget} epochs with a chance of {times.chance:.0%}"
    if times.median:
        clause += f", and in half of the runs from {_epoch_and_iteration(times.median, times.epoch)}"
    return clause


def _spread_in_words(times: Times) -> str:
    """Return a sentence to append on the 10% and 90% quantiles, or "" if either is past the budget."""
    if times.early is None or times.late is None:
        return ""
    early = _in_epochs(times.early, times.epoch)
    late = _in_epochs(times.late, times.epoch)
    return f". Eight runs in ten take {early} to {late} epochs"


def _advice(alternative: Alternative, current: Times) -> str:
    """Say whether a longer step or a larger batch is forecast to do better than the current setting."""
    changed = alternative.times
    if alternative.change == "step":
        change = "A longer step"
        flags = f"--step {changed.step:g}"
        if changed.c > 1:
            flags += f" --c {changed.c:.6g}"
    else:
        change = "A larger batch"
        flags = f"--batch-size {changed.batch_size}"
    if not alternative.helps:
        verdict = "does not help"
    elif changed.median and current.median and changed.median / changed.epoch > current.median / current.epoch:
        verdict = "saves iterations, but not epochs"
    else:
        verdict = "helps"
    advice = f"{change} {verdict}: with {flags} {_forecast_in_words(changed)}."
    if changed.late and changed.warnings:
        advice += " That forecast has a warning of its own."
    return advice
