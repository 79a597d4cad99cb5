"""The floor: parse the JSON and bulk-insert it durably, with no filter and no checks.

The plant `bare` stores just the samples. `wide` stores as many numbers as faultlens does, with
copies of the samples' values where the results would be.
"""

import os
import sqlite3
from operator import itemgetter
from typing import Any

import numpy as np
import orjson
import psycopg
from fastapi import FastAPI, Request

from benchmarks.serving.work import MODEL

NAMES = ("time", *MODEL.signals)
COLUMNS = {"bare": NAMES, "wide": NAMES + (MODEL.signals * 9)[: len(MODEL.result_fields) - 1]}


def insert(connection: Any, table: str, rows: list[tuple[float, ...]]) -> None:
    width = len(rows[0])
    if isinstance(connection, sqlite3.Connection):
        connection.executemany(f"INSERT INTO {table} VALUES (1{', ?' * width})", rows)
        return
    cell = [("size", ">i4"), ("value", ">f8")]
    binary = np.empty(len(rows), [("count", ">i2"), ("plant", ">i4", 2), ("cells", cell, width)])
    binary["count"], binary["plant"] = 1 + width, (4, 1)
    binary["cells"]["size"], binary["cells"]["value"] = 8, rows
    with connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT BINARY)") as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + binary.tobytes() + b"\xff\xff")


def create_app() -> FastAPI:
    url = os.environ["PEER_DATABASE"]
    connection: Any
    if url.startswith("sqlite"):
        connection, clustered = sqlite3.connect(url.removeprefix("sqlite:///")), "WITHOUT ROWID"
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    else:
        connection, clustered = psycopg.connect(url), ""
    for table, names in COLUMNS.items():
        columns = ", ".join(f"c{place} double precision" for place in range(len(names)))
        key = "PRIMARY KEY (plant, c0)"
        connection.execute(f"CREATE TABLE {table} (plant integer, {columns}, {key}) {clustered}")
    connection.commit()
    app = FastAPI()

    @app.post("/v1/plants/{plant}/samples")
    async def post(plant: str, request: Request) -> dict[str, int]:
        rows = list(map(itemgetter(*COLUMNS[plant]), orjson.loads(await request.body())))
        insert(connection, plant, rows)
        connection.commit()
        return {"accepted": len(rows)}

    return app
