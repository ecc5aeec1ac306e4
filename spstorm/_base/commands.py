"""What both command lines share: exit statuses, errors without tracebacks, and JSON output."""

import atexit
import gc
import io
import json
import sys
from collections.abc import Callable


def run_app(app: Callable[[], object], for_less_memory: str) -> None:
    """Exit with 0 for success, 1 for a failed check, and 2 for a wrong call or bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A code page would spoil users' labels. Only a terminal must have its own, and there they are escaped.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")
    atexit.register(gc.freeze)  # a last search for garbage among the imports takes a tenth of a short command
    try:
        app()
    except MemoryError:
        print(f"Error: this does not fit in memory. {for_less_memory}", file=sys.stderr)
        sys.exit(2)
    except ValueError as error:
        from .checks import InputError  # not at the top: it loads NumPy, which `--help` does not need

        if not isinstance(error, InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def print_json(content: object) -> None:
    """Records, or lists and dicts of them. The text is ASCII, so that it reads the same in any encoding."""
    import msgspec

    print(json.dumps(content, allow_nan=False, default=msgspec.to_builtins))
