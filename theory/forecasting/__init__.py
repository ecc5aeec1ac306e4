"""The forecast gives the distribution of a run from the problem alone. It is an approximation, and never a bound.

docs/forecast.md derives it. Begin at forecast.py, which runs the cloud of paths in paths.py. Those take their noise
from loss_models.py, their long steps from macro_steps.py and flow.py, and are summarised by path_statistics.py.

exact_distribution.py stands apart. It serves the two-sided claims, on problems where nothing need be approximated.
"""
