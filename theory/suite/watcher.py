"""This module makes workers end with their parent, whatever ends it, and whatever they are doing.

A thread in the worker could not do that, since compiled code that hangs may hold the GIL. So on Linux and macOS a
small process, the watcher of `watcher_script.py`, kills them. On Windows the system does.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._blame import SourceLine
from .stacks import ASK_FOR_STACK, answer_with_stacks, read_stacks

_SECONDS_TO_ANSWER = 0.5


class Watch(NamedTuple):
    """This is what a worker must know to come under its parent's watch."""

    parent: int
    group: int  # the process group that the watcher leads, or 0 on Windows
    folder: str  # for the stacks

    def join(self) -> None:
        """Make this process, a new worker, end when the parent does, and say where it is when asked."""
        if sys.platform == "win32":
            _join_job_of(self.parent)
        else:
            for number in signal.SIGTTIN, signal.SIGTTOU:  # or the terminal could stop the group, which is not in front
                signal.signal(number, signal.SIG_IGN)
            with suppress(OSError):
                os.setpgid(0, self.group)
            if os.getppid() != self.parent:  # it ended while this worker started
                os._exit(1)
        with suppress(OSError):  # the temporary folder may have been cleaned
            answer_with_stacks(self.folder)


class Watcher:
    """This is the parent's end of the watch. `pipe` leads to the watcher's process, of which Windows has none."""

    def __init__(self) -> None:
        self.pipe: int | None = None
        self._process: subprocess.Popen[bytes] | None = None
        folder = tempfile.mkdtemp(prefix="spstorm-")
        if sys.platform != "win32":
            script = Path(__file__).with_name("watcher_script.py")
            search_path = json.dumps([str(script.parents[2]), *map(str, sys.path)])
            reader, self.pipe = os.pipe()
            os.set_blocking(self.pipe, False)
            words = [sys.executable, "-I", "-S", str(script), str(os.getpid()), folder, search_path]
            self._process = subprocess.Popen(words, stdin=reader, stdout=subprocess.DEVNULL, process_group=0)
            os.close(reader)
        self.watch = Watch(os.getpid(), self._process.pid if self._process else 0, folder)
        atexit.register(self._end)

    @property
    def is_at_work(self) -> bool:
        """Whether this watches over the present process. It does not in a fork, or after somebody has killed it."""
        return self.watch.parent == os.getpid() and (self._process is None or self._process.poll() is None)

    def tell(self, byte: int) -> None:
        """Send one of the bytes that `watcher_script.py` names."""
        if self.pipe is not None:
            with suppress(OSError):
                os.write(self.pipe, bytes([byte]))

    def stacks_of_workers(self) -> list[list[SourceLine]]:
        """Ask each worker where it is."""
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.watch.group, ASK_FOR_STACK)
        time.sleep(_SECONDS_TO_ANSWER)
        return read_stacks(self.watch.folder)

    def _end(self) -> None:
        if self.watch.parent == os.getpid():
            if self._process and self.pipe is not None:
                os.close(self.pipe)
                with suppress(subprocess.TimeoutExpired):  # a fork may hold the pipe open
                    self._process.wait(timeout=0.5)
            shutil.rmtree(self.watch.folder, ignore_errors=True)


_watcher: Watcher | None = None


def watcher() -> Watcher:
    """Return this process's watcher, which is started when it is first needed."""
    global _watcher
    if _watcher is None or not _watcher.is_at_work:
        _watcher = Watcher()
    return _watcher


if sys.platform == "win32":

    def _join_job_of(parent: int) -> None:
        """Put this process in a job whose only handle the parent holds. Windows kills a job when that is closed."""
        import ctypes
        import struct
        from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID

        kernel = ctypes.WinDLL("kernel32")

        def call(name: str, result: type, *arguments: object) -> int:
            function = getattr(kernel, name)
            function.restype = result
            return int(function(*arguments) or 0)

        kill_on_job_close, extended_limits, may_duplicate_handles, same_access = 0x2000, 9, 0x40, 2
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION has 144 bytes on a 64-bit system, and its flags follow two time limits.
        limits = ctypes.create_string_buffer(struct.pack("qqI", 0, 0, kill_on_job_close), 144)
        me = HANDLE(call("GetCurrentProcess", HANDLE))
        holder = HANDLE(call("OpenProcess", HANDLE, DWORD(may_duplicate_handles), BOOL(False), DWORD(parent)))
        job = HANDLE(call("CreateJobObjectW", HANDLE, LPVOID(), LPCWSTR()))
        copy = ctypes.byref(HANDLE())
        # If a step fails, the worker goes on without the job's limit, and its own handle stays open.
        if (
            call("SetInformationJobObject", BOOL, job, extended_limits, limits, DWORD(len(limits)))
            and call("AssignProcessToJobObject", BOOL, job, me)
            and call("DuplicateHandle", BOOL, me, job, holder, copy, DWORD(0), BOOL(False), DWORD(same_access))
        ):
            call("CloseHandle", BOOL, job)
        call("CloseHandle", BOOL, holder)
