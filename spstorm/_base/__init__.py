"""This package checks arguments, writes files, shows progress, and holds what both command lines share."""
