"""Checks on arguments, files, progress, and what both command lines share."""
