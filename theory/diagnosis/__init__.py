"""This package finds which line of Algorithm 1 a failing method has changed. The claim `algorithm-1` rests on it too.

Begin with `diagnose.py`. It records short runs (`recording.py`) and tests each line on them (`departures.py`, which
calls `sampler.py`, `estimate.py` and `steps.py`). A line *departs* where its output is not what Algorithm 1 gives for
the same input. `fitting.py` then looks for every *edit* of the line that does give that output, and `reporting.py` for
a method that computes the right points and reports others.
"""
