"""This module prints the output of the command `bounds`. It imports none of the suite, which is slow to load."""

from collections.abc import Sequence

from ..bounds.assumptions import Assumption
from ..bounds.summary import Summary
from .numbers import show
from .tables import console, plain_table


def print_assumptions(assumptions: Sequence[Assumption]) -> None:
    """Print a table that says of each assumption whether it holds."""
    table = plain_table("", "", "")
    for each in assumptions:
        table.add_row(each.name, "holds" if each.holds else "not met", each.detail)
    console().print(table)


def print_bounds(summary: Summary) -> None:
    """Print the constants, the sharp bounds beside the paper's, and the assumptions."""
    constants = summary.constants
    parameters = summary.parameters
    paper = summary.paper
    assert constants is not None
    print(
        f"Δ* = {show(constants.primal_margin)}, δ* = {show(constants.dual_margin)}, α = {show(parameters.step)}, "
        f"c = {show(parameters.c)}, q = {summary.q:.6g}, k̲ = {show(summary.k_lower)}\n"
    )
    table = plain_table("", "sharp form", "paper's form")
    for point in summary.points:
        k = show(point.at)
        table.add_row(f"U(k) ≥ ‖ε_k‖ at k = {k}", show(point.U), show(point.paper_U))
        table.add_row(f"‖x_k − x*‖ at k = {k}", show(point.distance_bound), show(point.paper_distance_bound))
    table.add_row("K", show(summary.K), show(paper.K if paper else None))
    console().print(table)
    print(f"\nEach holds for all k at once with probability {summary.probability:.2%}.")
    if summary.why_no_K:
        print(f"No sharp K: {summary.why_no_K}.")
    if not paper:
        print("The paper's form needs c > 1, --sigma, --subgradient-bound and --direction-bound.")
    elif any(point.paper_U is None for point in summary.points):
        print("The paper's form starts at k̲.")
    print()
    print_assumptions(summary.assumptions)
