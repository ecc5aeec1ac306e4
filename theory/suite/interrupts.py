"""This module makes Ctrl-C say which line of a user's code was running, in this process or in a worker."""

import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from .._blame import lines_passed
from .stacks import ASK_FOR_STACK, answer_with_stacks, interrupted_at
from .watcher import watcher
from .watcher_script import DONE, IN_A_COMMAND, IN_A_PROGRAM


@contextmanager
def locating_interrupts(is_command: bool = False) -> Iterator[None]:
    """Add a note to a KeyboardInterrupt that came while a user's code ran, with the file and the line.

    If the code ignores Ctrl-C, the watcher prints the line, and then kills this process if it `is_command`.
    """
    try:
        with _watched(IN_A_COMMAND if is_command else IN_A_PROGRAM):
            yield
    except KeyboardInterrupt as interrupt:
        _add_note(interrupt, interrupted_at([lines_passed(interrupt)]))
        raise


@contextmanager
def locating_workers() -> Iterator[None]:
    """Ask the workers where they are as soon as Ctrl-C is pressed, since joblib kills them at the exception."""
    if not _may_handle_interrupts():
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        error = KeyboardInterrupt()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # an impatient second press would lose the answer
        try:
            _add_note(error, interrupted_at(watcher().stacks_of_workers()))
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        raise error

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _add_note(interrupt: KeyboardInterrupt, note: str | None) -> None:
    if note and note not in getattr(interrupt, "__notes__", []):
        interrupt.add_note(note)


def _may_handle_interrupts() -> bool:
    """Return whether Ctrl-C raises its exception in this thread. A program with a handler of its own keeps that."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@contextmanager
def _watched(state: int) -> Iterator[None]:
    """Let the watcher hear of each Ctrl-C during the block, unless an outer block or an event loop listens already."""
    with ExitStack() as undo:
        if sys.platform != "win32" and _may_handle_interrupts():
            listener = signal.set_wakeup_fd(-1)
            undo.callback(signal.set_wakeup_fd, listener)
            if listener != -1:
                signal.set_wakeup_fd(listener)
            else:
                with suppress(OSError):  # there is no room for a temporary folder, or for another process
                    own = watcher()
                    undo.callback(os.close, answer_with_stacks(own.watch.folder))
                    undo.callback(faulthandler.unregister, ASK_FOR_STACK)
                    own.tell(state)
                    undo.callback(own.tell, DONE)
                    signal.set_wakeup_fd(own.pipe or -1, warn_on_full_buffer=False)
        yield
