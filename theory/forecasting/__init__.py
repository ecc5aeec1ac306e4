"""The forecast gives the distribution of a run from the problem alone. It is an approximation, and never a bound.

docs/theory/forecast.md derives it. Begin at forecast.py, which has simulated_paths.py run the cloud of paths in
paths.py.
Those take their noise from loss_models.py, their long steps from macro_steps.py and flow.py, and are summarised by
path_statistics.py. linear_step.py serves the bias of reshuffling, and scatter.py keeps paths from running away where
runs do not. warnings.py says when to distrust the result, for which samples.py checks a user's batches.

exact_distribution.py stands apart. It serves the two-sided claims, on problems where nothing need be approximated.
"""
