"""A child process that can be paused and killed, and that dies with its parent however that ends.

Each child shares a process group with a watchdog: a shell that waits on a pipe from us, and kills
the group when the pipe closes. Input and output are unnamed files, so no pipe can fill up.
"""

import contextlib
import os
import signal
import subprocess
import tempfile
from collections.abc import Sequence

_MAX_OUTPUT = 2**26


class Process:
    """A child process with its watchdog and its output file."""

    def __init__(self) -> None:
        self._cleanup = contextlib.ExitStack()
        self.paused = False
        self._sent = self._read = 0  # bytes

    def start(self, command: Sequence[str], script: str) -> None:
        """Starts the command with the script as its input. Call `close` afterwards, also if this raises."""
        self._output = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        watchdog = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' HUP; read line; kill -9 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._cleanup.callback(_end, watchdog, watchdog.pid)
        self._input = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self.send(script)
        self._child = subprocess.Popen(
            command,
            stdin=self._input,
            stdout=self._output,
            stderr=subprocess.DEVNULL,
            process_group=watchdog.pid,
        )
        self._cleanup.callback(_end, self._child, watchdog.pid)

    def send(self, text: str) -> None:
        """Appends to its input, without moving the place at which it reads."""
        data, start = text.encode(), self._sent
        while self._sent < start + len(data):
            self._sent += os.pwrite(self._input.fileno(), data[self._sent - start :], self._sent)

    def pause(self, paused: bool) -> None:
        if paused != self.paused:
            self._child.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)
            self.paused = paused

    def output(self) -> str | None:
        """Returns the output, or None while it runs. It is empty after a signal or a flood of output."""
        if os.fstat(self._output.fileno()).st_size > _MAX_OUTPUT:
            return ""
        status = self._child.poll()
        if status is None:
            return None
        self._output.seek(0)
        return self._output.read().decode(errors="replace") if status >= 0 else ""

    def new_lines(self) -> list[str]:
        """Returns the whole lines that it has written since the last call."""
        size = min(os.fstat(self._output.fileno()).st_size, _MAX_OUTPUT)
        *lines, _ = os.pread(self._output.fileno(), size - self._read, self._read).split(b"\n")
        self._read += sum(map(len, lines)) + len(lines)
        return [line.decode(errors="replace") for line in lines]

    def close(self) -> None:
        self._cleanup.close()


def _end(process: "subprocess.Popen[bytes]", group: int) -> None:
    # The watchdog is reaped last, so the group's number cannot have been reused.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
    if process.stdin:
        process.stdin.close()
    process.wait()
