"""The bounds, which are pure functions of a problem's constants. docs/theory/ derives them.

Begin at interface.py, whose `Bounds` takes the `Constants` of constants.py and offers two forms:

- paper.py has the paper's printed formulas.
- sharp.py has ours. It takes the algebra of steps.py and the boundary of boundary.py through recursion.py, and ends
  with envelope.py.

adaptive.py has a bound on the error that follows a run's own moves, and so applies without strong convexity.
stopping.py uses the sharp form to stop a run once its support is certain.
"""
