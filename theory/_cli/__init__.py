"""`spstorm-theory`. Heavy imports wait until a command runs, so that `--help` is instant."""

import typer

from .._solver import run_app
from .bounds import bounds
from .compare import compare
from .inspect import inspect
from .report import report
from .reproduce import reproduce
from .verify import replay, verify

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.callback(help="Check the theory of S-PStorm against real runs.")(lambda: None)
for command in (verify, compare, report, replay, bounds, inspect, reproduce):
    app.command()(command)


def main() -> None:
    run_app(app, "Use less data, or fewer --jobs.")
