"""This module puts a report where a test can read it, without the care that `ReportFolder` takes of a user's folder."""

from theory._solver import write_atomically


def write_files(files, folder):
    """Write the files of a `Document`, which are given by their paths in the folder."""
    for name, content in files.items():
        write_atomically(folder / name, content)
