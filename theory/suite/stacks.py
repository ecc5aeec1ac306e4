"""A process that hangs is asked for its stack by a signal. It answers in a file, even from within compiled code."""

import faulthandler
import os
import re
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .._blame import SourceLine, is_ours, last_of_users

# Windows has no signal to spare, but its Ctrl-C reaches every worker. SIGURG does nothing to a process that does not
# expect it.
ASK_FOR_STACK = signal.SIGINT if sys.platform == "win32" else signal.SIGURG

_FRAME = re.compile(r'^ +File "(.*)", line (\d+) in ', re.MULTILINE)
_ESCAPE = re.compile(r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4})|U([0-9a-f]{8}))")


def answer_with_stacks(folder: str) -> int:
    """Make this process add its stack to a file in the folder whenever it is asked. Return that file's descriptor."""
    file = os.open(os.path.join(folder, str(os.getpid())), os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    if sys.platform == "win32":
        signal.signal(ASK_FOR_STACK, lambda number, frame: faulthandler.dump_traceback(file, all_threads=False))
    else:
        faulthandler.register(ASK_FOR_STACK, file, all_threads=False)
    return file


def read_stacks(folder: str) -> list[list[SourceLine]]:
    """Return the stacks that were written since the last call, each with its innermost line last."""
    stacks = []
    for path in Path(folder).glob("*"):
        with suppress(OSError):
            text = path.read_text("ascii", errors="replace")
            os.truncate(path, 0)
            stacks.append([SourceLine(_unescaped(file), int(line)) for file, line in reversed(_FRAME.findall(text))])
    return stacks


def interrupted_at(stacks: Iterable[list[SourceLine]]) -> str | None:
    """Return a sentence with the line of a user's code that each stack was at, or None if none was in such code."""
    places = set()
    for stack in stacks:
        # What lies above our first frame has called us, and "<string>" is code that a library has generated.
        first = next((index for index, line in enumerate(stack) if is_ours(line.file)), 0)
        if line := last_of_users(line for line in stack[first:] if line.file != "<string>"):
            places.add(line)
    return f"Interrupted {' and '.join(map(str, sorted(places, key=str)))}." if places else None


def _unescaped(file: str) -> str:
    """Return a file's name with the letters that faulthandler, which writes ASCII, has replaced by their numbers."""
    return _ESCAPE.sub(lambda match: chr(int(match[1] or match[2] or match[3], 16)), file)
