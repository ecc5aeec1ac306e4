"""What `inspect` prints."""

from rich.text import Text

from .._solver import printable
from ..suite.forecast_summary import Alternative, Times
from ..suite.inspection import Inspection
from .bounds import print_assumptions
from .console import console, plain_table
from .numbers import show
from .terminal import MOST_LINES


def print_inspection(found: Inspection) -> None:
    for note in found.notes:
        print(printable(note))
    print(
        f"{found.rows:,} rows, {found.features:,} features, {found.loss} loss, ridge {found.ridge:g}, "
        f"alpha {found.alpha:.4g}.\n"
        f"The solution keeps {found.active_groups:,} of {found.groups:,} groups. "
        f"Its objective is {found.objective:.11g}.\n"
    )
    _print_outlook(found)
    print(f"The constants, and the bounds for α = {show(found.bounds_step)} and c = {show(found.bounds_c)}:")
    table = plain_table("", "")
    for label, value in (
        ("μ", found.mu),
        ("L", found.lipschitz),
        ("Δ*", found.primal_margin),
        ("δ*", found.dual_margin),
        ("k̲", found.k_lower),
        ("K, sharp", found.K),
        ("K, paper's form", found.paper_K),
    ):
        table.add_row(label, show(value))
    console().print(table)
    print()
    print_assumptions(found.assumptions)
    print(f"\nNearly degenerate groups: {len(found.nearly_degenerate) or 'none'}")
    for each in found.nearly_degenerate[:MOST_LINES]:
        print(f"  {printable(each.group)}: {each.state}, with a margin of {show(each.margin)}")
    print(f"\n{found.conclusion}")


def _print_outlook(found: Inspection) -> None:
    observed, ahead, epoch = found.observed, found.forecast, found.observed.epoch

    def epochs(time: float | None) -> str:
        return "not yet" if time is None else _epochs(time, epoch)

    step = f" (α = {show(ahead.times.step)})" if ahead else ""
    print(f"With {observed.method}{step}, --sampling {found.sampling} and {epoch:,} iterations to an epoch:")
    if ahead:
        print(f"Forecast: {_outcome(ahead.times)}{_spread(ahead.times)}.")
    if times := observed.identification_times:
        each = "; ".join(_moment(time, epoch) if time else "not yet" for time in times)
        advice = (
            f" {observed.diverged} diverged." if observed.diverged else "" if all(times) else " Raise --iterations."
        )
        print(f"Observed, in runs of {epochs(observed.iterations)} epochs: {each}.{advice}")
    if ahead:
        for warning in ahead.times.warnings:
            print(printable(f"Warning: {warning}"))
        for alternative in ahead.alternatives:
            print(_advice(alternative, ahead.times))
    if found.late_groups:
        print("\nThe groups that hold it up, and the epoch from which each is right:")
        table = plain_table("group", "in the solution", "margin", "forecast", "observed")
        for group in found.late_groups:
            seen = "; ".join(map(epochs, group.observed))
            table.add_row(Text(printable(group.group)), group.state, show(group.margin), epochs(group.forecast), seen)
        console().print(table)
    print()


def _epochs(iterations: float, epoch: int) -> str:
    return f"{iterations / epoch:,.0f}" if iterations >= 10 * epoch else f"{iterations / epoch:.2g}"


def _moment(iteration: float, epoch: int) -> str:
    return f"epoch {_epochs(iteration, epoch)} (iteration {iteration:,.0f})"


def _outcome(times: Times) -> str:
    if times.diverges:
        return "runs diverge"
    if times.median is None or times.late is None:
        budget = _epochs(times.iterations, times.epoch)
        median = f", and in half of the runs from {_moment(times.median, times.epoch)}" if times.median else ""
        return f"the support is right after {budget} epochs with a chance of {times.chance:.0%}{median}"
    return f"the support is right from {_moment(times.median, times.epoch)}"


def _spread(times: Times) -> str:
    if times.early is None or times.late is None:
        return ""
    return f". Eight runs in ten take {_epochs(times.early, times.epoch)} to {_epochs(times.late, times.epoch)} epochs"


def _advice(alternative: Alternative, now: Times) -> str:
    then = alternative.times
    if alternative.change == "step":
        change, flag = "A longer step", f"--step {then.step:g}" + f" --c {then.c:.6g}" * (then.c > 1)
    else:
        change, flag = "A larger batch", f"--batch-size {then.batch_size}"
    verdict = "helps" if alternative.helps else "does not help"
    if alternative.helps and then.median and now.median and then.median / then.epoch > now.median / now.epoch:
        verdict = "saves iterations, but not epochs"
    doubt = " That forecast has a warning of its own." * bool(then.late and then.warnings)
    return f"{change} {verdict}: with {flag} {_outcome(then)}.{doubt}"
