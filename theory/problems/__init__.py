"""These problems know their own solution and constants.

Begin at problem.py. A `Problem` reaches its loss through a `Source` (source.py), of which there is one for each kind
of loss: stored_rows.py, quadratic.py and own_losses.py. planting.py builds problems around a chosen solution.
A user's own loss and penalty are called through own_calls.py, and own_parts.py keeps what is measured of them.
"""
