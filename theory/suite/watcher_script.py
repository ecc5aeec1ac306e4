"""This is the program of the watcher: a small process that acts when its parent cannot. `watcher.py` starts it.

It leads the process group of the parent's workers, and kills that group when the parent has ended. It also answers a
Ctrl-C that the parent does not. It needs no package until then, so that it starts at once.
"""

import json
import os
import select
import shutil
import signal
import sys
import time

# The parent sends these bytes when a piece of work begins or ends. Python sends the number of each signal, and can do
# so while compiled code runs.
IN_A_COMMAND = 200
IN_A_PROGRAM = 201
DONE = 202

_PATIENCE = 5.0  # seconds in which the parent should have answered Ctrl-C
_PAUSE = 0.3  # seconds


def _watch(parent: int, folder: str) -> None:
    """Return when the parent has ended."""
    state = DONE
    deadline = None
    while os.getppid() == parent:  # the pipe does not tell if a fork of the parent holds it open
        if select.select([0], [], [], _PAUSE)[0]:
            news = os.read(0, 4096)
            if not news:
                return
            for byte in news:
                if byte >= IN_A_COMMAND:
                    state = byte
                    deadline = None
                elif byte == signal.SIGINT and state != DONE and deadline is None:
                    deadline = time.monotonic() + _PATIENCE
        elif deadline is not None and time.monotonic() > deadline:
            deadline = None
            _answer_interrupt(parent, folder, may_kill=state == IN_A_COMMAND)


def _answer_interrupt(parent: int, folder: str, may_kill: bool) -> None:
    """Say where the parent is stuck, and kill it if it is a command. A notebook would lose all that it holds."""
    sys.path[:] = json.loads(sys.argv[3])
    from theory.suite.stacks import ASK_FOR_STACK, interrupted_at, read_stacks

    if os.getppid() != parent:
        return
    os.kill(parent, ASK_FOR_STACK)
    time.sleep(_PAUSE)
    where = interrupted_at(read_stacks(folder)) or "Interrupted."
    remedy = "so the command is killed" if may_kill else f"so only `kill {parent}` ends it"
    show_cursor = "\x1b[?25h" if sys.stderr.isatty() else ""  # a progress bar hides it
    print(f"{show_cursor}\n{where} That code ignores Ctrl-C, as compiled code does, {remedy}.", file=sys.stderr)
    if may_kill and os.getppid() == parent:
        os.kill(parent, signal.SIGKILL)


if __name__ == "__main__":
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # a terminal may stop a group in the background that prints
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        _watch(parent=int(sys.argv[1]), folder=sys.argv[2])
    finally:
        shutil.rmtree(sys.argv[2], ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)
