"""These claims need no strong convexity, and so apply to the problems that people really have."""

from ..bounds import assumptions as needs
from ..checking.against_control import AgainstControl
from ..checking.claim import ALL_LINES, Claim, claim
from ..checking.inequality import Inequality, at_most
from ..diagnosis.check import OnLines
from ..proofs import dependencies as proofs
from ..runs.trajectory import Trajectory
from . import sections


@claim(
    "cor-3.5-adaptive",
    "The gradient error, given the run's own moves",
    section=sections.ERROR,
    figure="error",
    proof=proofs.ADAPTIVE,
    needs=needs.ADAPTIVE,
    cases=lambda case: not case.expensive,
)
def adaptive_error(run: Trajectory) -> Inequality:
    r"""With probability at least $1 - \eta_0 \pi^2 / 6$, every $k \ge 1$ has $\|\epsilon_k\| \le \hat{U}_k$. This
    adaptive bound $\hat{U}_k$ is made as $U_k$ is, but the noise of batch $k$ is bounded from the run's own $x_k$ and
    $x_{k-1}$, which are known before that batch is drawn. So it needs no strong convexity, and holds for any penalty,
    any step and any way of moving, as long as $d_k$ is formed as in Algorithm 1."""
    return at_most(run.error, run.adaptive_bound)


no_worse = Claim(
    "no-worse",
    "The method is no worse than Algorithm 1",
    AgainstControl("no-worse"),
    statement=r"On the same problem, with the same step and schedule, the method is no worse than a plain NumPy "
    r"version of Algorithm 1 in its gradient error, its objective gap, its distance to $x^*$ and its time to find the "
    r"support. The first three are read from the root of the horizon on, as a geometric mean and at the last "
    r"iteration. An exact rank test compares the two sets of runs. Runs within 5% of each other tie, or within less "
    r"where Algorithm 1 makes little progress.",
    section=sections.CONTROL,
    depends_on=ALL_LINES,
)

same_lines = Claim(
    "algorithm-1",
    "The method follows each line of Algorithm 1",
    OnLines(),
    statement=r"Every iteration draws a fresh batch, and has $d_k = v_k + (1-\beta_k)(d_{k-1} - u_k)$, "
    r"$y_k = \mathrm{prox}(x_k - \alpha d_k)$ and $x_{k+1} = x_k + \zeta_k \beta_k (y_k - x_k)$, where $v_k$ and $u_k$ "
    r"are that batch's gradients at $x_k$ and $x_{k-1}$. Each line is tested by itself on recorded runs, to the "
    r"accuracy of single precision.",
    section=sections.CONTROL,
    depends_on=ALL_LINES,
)
