import shlex
import shutil
import subprocess
import sys

import pytest

from faultlens_service.cli import main
from tests.service.servers import Server

# These install, or need the internet. CI itself runs the first.
NOT_RUN = ("make", ".", "git")


class Terminal:
    """Types the manual's commands in an empty folder, and fails on any that fails.

    `faultlens` runs in this process, which saves seconds, and `serve` takes a free port.
    """

    def __init__(self, folder, monkeypatch, capsys):
        self._folder, self._monkeypatch, self._capsys = folder, monkeypatch, capsys
        self.server = None

    def type(self, text):
        """What the commands print."""
        return "\n".join(self._run(line) for line in text.replace("\\\n", "").splitlines())

    def _run(self, line):
        words = shlex.split(line, comments=True)
        if not words or words[0] in NOT_RUN:
            return ""
        if words[:2] == ["faultlens", "serve"]:
            database = f"sqlite:///{self._folder}/faultlens.db"
            self.server = Server(database, self._folder, *words[2:])
            self.server.ready()
            return ""
        return self._faultlens(words) if words[0] == "faultlens" else self._shell(line)

    def _faultlens(self, words):
        self._monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = self._capsys.readouterr()
        assert stop.value.code == 0, f"{shlex.join(words)}\n{err}"
        return out

    def _shell(self, line):
        if line.startswith("curl "):
            line = line.replace("localhost:8000", self.server.http.base_url.netloc.decode())
            line = line.replace("curl ", "curl --disable --fail-with-body --noproxy '*' ", 1)
        done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        return done.stdout


@pytest.fixture
def terminal(tmp_path, monkeypatch, capsys):
    if not shutil.which("curl"):
        pytest.skip("no curl on PATH")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    terminal = Terminal(tmp_path, monkeypatch, capsys)
    yield terminal
    if terminal.server:
        terminal.server.stop()
