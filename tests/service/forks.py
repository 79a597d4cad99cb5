"""The `faultlens` command in a process of its own, without the seconds that its imports take.

Each is forked from one idle process that has done them, and has opened no database or socket.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from multiprocessing import connection, forkserver
from pathlib import Path
from unittest import mock

from faultlens_service.cli import main

ROOT = Path(__file__).parents[2]


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.service.preloaded"])
    # Before Python 3.13 the fork server ignores our sys.path while it preloads.
    paths = filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)])
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(paths)):
        forkserver.ensure_running()
    return context


def _command(arguments, environment, stdout, stderr):
    for number, path in enumerate((stdout, stderr), 1):
        with open(path, "ab") as file:
            os.dup2(file.fileno(), number)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["faultlens", *arguments]
    main()


class Forked:
    """Used as a `subprocess.Popen`. Its output is appended to the files `stdout` and `stderr`."""

    def __init__(self, arguments, environment, stdout, stderr):
        self.args = [str(argument) for argument in arguments]
        self._process = _context().Process(
            target=_command, args=(self.args, environment, stdout, stderr), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid
        self._polling = threading.Lock()  # the exit code can be read from its pipe only once

    def poll(self):
        with self._polling:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        if not connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_forked(*arguments, timeout=240, **environment):
    """As `subprocess.run` of the command, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = Forked(arguments, {**os.environ, **environment}, out, err)
        try:
            code = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, code, out.read_text(), err.read_text())
