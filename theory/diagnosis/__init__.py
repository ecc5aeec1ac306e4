"""Finds which line of Algorithm 1 a failing method has changed. It decides no verdict. Begin with `diagnose.py`."""
