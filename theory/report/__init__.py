"""This package draws the pages, figures, tables and terminal output. It reads results, and makes no run."""
