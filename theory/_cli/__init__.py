"""The `spstorm-theory` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import sys

import click

import spstorm

from .._solver import run_app
from .bounds import bounds
from .compare import compare
from .inspect import inspect
from .report import report
from .reproduce import reproduce
from .shared import INTERRUPTED
from .verify import replay, verify


class _Commands(click.Group):
    """A group that lists its commands in the order given, and has an exit status of its own for Ctrl-C."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            for note in getattr(interrupt, "__notes__", []):
                print(note, file=sys.stderr)
            sys.exit(INTERRUPTED)  # Click's own status for it, 1, means a failed check here


app = _Commands(
    commands=[verify, compare, report, replay, bounds, inspect, reproduce],
    help="Check the theory of S-PStorm against real runs.",
    context_settings={"show_default": True},
)
click.version_option(spstorm.__version__, prog_name="spstorm-theory", message="%(prog)s %(version)s")(app)


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    run_app(app, "Use less data, or fewer --jobs.")
