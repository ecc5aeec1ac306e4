"""Plain tables for a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table


def console() -> Console:
    usual = Console(markup=False, highlight=False, emoji=False)
    return usual if usual.is_terminal else Console(markup=False, highlight=False, emoji=False, width=150)


def plain_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for place, heading in enumerate(headings):
        table.add_column(heading, no_wrap=place == 0)
    return table
