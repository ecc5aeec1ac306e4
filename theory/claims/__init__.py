"""This package holds the statements that are checked, and `registry.py` collects them.

The docstring of a claim is the statement that reports show, and its decorator holds all else that is known about it.
"""
