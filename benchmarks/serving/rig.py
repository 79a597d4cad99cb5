"""Servers on databases of their own, and a client that takes little of their two cores."""

import argparse
import asyncio
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from benchmarks.serving.work import MODEL
from faultlens.model import Model
from tests.service.databases import KINDS, empty_database, sql

FORGETTING = 300  # samples, after which a filter has forgotten a value that it dropped


class Client:
    """One HTTP connection."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def request(self, line: str, body: bytes = b"") -> bytes:
        head = f"{line} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n"
        self._writer.write(f"{head}content-length: {len(body)}\r\n\r\n".encode() + body)
        answer = await self._reader.readuntil(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", answer)
        content = await self._reader.readexactly(int(length[1])) if length else b""
        assert answer.startswith(b"HTTP/1.1 2"), answer + content
        return content

    async def put(self, plant: str, model: Model = MODEL) -> None:
        document = orjson.dumps(model.document, option=orjson.OPT_SERIALIZE_NUMPY)
        await self.request(f"PUT /v1/plants/{plant}", document)

    async def post(self, plant: str, body: bytes, count: int) -> float:
        """The seconds until all `count` samples were accepted."""
        began = time.perf_counter()
        answer = await self.request(f"POST /v1/plants/{plant}/samples", body)
        seconds = time.perf_counter() - began
        assert orjson.loads(answer)["accepted"] == count, answer
        return seconds


@dataclass(frozen=True)
class Server:
    database: str
    port: int
    pid: int
    start_seconds: float

    @asynccontextmanager
    async def client(self) -> AsyncIterator[Client]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, limit=2**20)
        try:
            yield Client(reader, writer)
        finally:
            writer.close()

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@contextmanager
def serving(kind: str, peer: str | None = None) -> Iterator[Server]:
    """One worker of faultlens with its defaults, or of a peer module on the same uvicorn."""
    command = ["faultlens_service", "serve"]
    if peer:
        command = ["uvicorn", "--factory", f"{__package__}.{peer}:create_app", "--no-access-log"]
        command += ["--timeout-keep-alive=75"]
    with (
        tempfile.TemporaryDirectory() as folder,
        empty_database(kind, Path(folder)) as url,
        Path(folder, "log").open("w") as log,
    ):
        variables = {**os.environ, "FAULTLENS_DATABASE": url, "PEER_DATABASE": url}
        began = time.perf_counter()
        arguments = [sys.executable, "-m", *command, "--port=0"]
        with subprocess.Popen(arguments, env=variables, stderr=log) as process:
            try:
                while not (at := re.search(r"running on \S+:(\d+)", Path(log.name).read_text())):
                    if process.poll() is not None:
                        sys.exit(Path(log.name).read_text())
                    time.sleep(0.02)
                yield Server(url, int(at[1]), process.pid, time.perf_counter() - began)
            finally:
                process.terminate()


def require_agreement(ours: Server, plain: Server, plant: str) -> None:
    """The stored states are the same, except just after a value that only faultlens distrusts."""

    def stored(field: str) -> list[float]:
        query = "SELECT value FROM results WHERE plant = :plant AND field = :field ORDER BY time"
        return [value for (value,) in sql(ours.database, query, plant=plant, field=field)]

    query = "SELECT x0, x1, x2 FROM readings WHERE plant = :plant ORDER BY time"
    theirs = np.array(sql(plain.database, query, plant=plant))
    own = np.array([stored(f"state.{name}") for name in MODEL.states]).T
    troubled = np.add(stored("rejected"), stored("alarm"))
    calm = np.convolve(troubled, np.ones(FORGETTING))[: len(troubled)] == 0
    assert own.shape == theirs.shape
    assert calm.any()
    np.testing.assert_allclose(own[calm], theirs[calm], atol=1e-6)


def spread(values: Sequence[float] | np.ndarray, digits: int = 1) -> str:
    middle, low, high = (f"{x:,.{digits}f}" for x in np.percentile(values, (50, 0, 100)))
    return f"{middle} ({low} to {high})"


def heading(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--databases", nargs="+", choices=KINDS, default=KINDS)
    return options
