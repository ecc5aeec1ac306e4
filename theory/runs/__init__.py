"""Runs a method on a problem many times, and records what is asked of each run. Begin with `simulation.py`."""
