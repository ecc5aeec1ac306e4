"""This package holds Newton's method, the duality gap and the certificates. docs/fitting.md derives them."""
