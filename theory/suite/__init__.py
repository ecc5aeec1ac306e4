"""Holds claims against cases, and the suite itself against wrong solvers and a baseline."""
