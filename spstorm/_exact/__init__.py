"""This package holds Newton's method, the duality gap and the certificates. See docs/theory/solver.md."""
