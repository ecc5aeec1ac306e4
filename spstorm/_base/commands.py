"""Both command lines use these functions for exit statuses, errors without tracebacks, and JSON output."""

import atexit
import gc
import io
import json
import os
import sys
from collections.abc import Callable


def run_app(app: Callable[[list[str]], object], for_less_memory: str) -> None:
    """Run a command line, and exit with 0 for success, 1 for a failed check, or 2 for a wrong call or bad input.

    `for_less_memory` is the advice to print if the command runs out of memory.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy code page would spoil users' labels, so files and pipes get UTF-8. A terminal must keep its own
            # encoding, and characters that it lacks are escaped.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    # Skip the garbage collection at exit, which takes a tenth of a short command's time.
    atexit.register(gc.freeze)
    try:
        app(_arguments())
    except MemoryError:
        print(f"Error: this does not fit in memory. {for_less_memory}", file=sys.stderr)
        sys.exit(2)
    except ValueError as error:
        from .checks import InputError  # not at the top: it loads NumPy, which `--help` does not need

        if not isinstance(error, InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _arguments() -> list[str]:
    """Return the words of the command line. On Windows, Click would turn a pattern such as "*" into file names."""
    if sys.platform == "win32":  # whose shells leave ~ to the program
        return [os.path.expanduser(word) for word in sys.argv[1:]]
    return sys.argv[1:]


def print_json(content: object) -> None:
    """Print a record, or lists and dicts of records, as JSON in ASCII, which reads the same in any encoding."""
    import msgspec

    print(json.dumps(content, allow_nan=False, default=msgspec.to_builtins))
