"""What a user would write: FastAPI, filterpy and one ORM row a sample, committed per request.

It has no diagnosis and no tokens, and forgets its filters when it stops.
"""

import os
from collections import defaultdict

import numpy as np
import sqlalchemy as sa
from fastapi import FastAPI
from filterpy.kalman import KalmanFilter
from pydantic import BaseModel
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

from benchmarks.serving.work import MODEL


class Sample(BaseModel):
    time: float
    u0: float
    y0: float
    y1: float
    y2: float


class Base(DeclarativeBase):
    type_annotation_map = {float: sa.Double}  # noqa: RUF012


class Row(Base):
    __tablename__ = "readings"
    plant: Mapped[str] = mapped_column(primary_key=True)
    time: Mapped[float] = mapped_column(primary_key=True)
    u0: Mapped[float]
    y0: Mapped[float]
    y1: Mapped[float]
    y2: Mapped[float]
    x0: Mapped[float]
    x1: Mapped[float]
    x2: Mapped[float]


def new_filter() -> KalmanFilter:
    plant, kalman = MODEL.sampled, KalmanFilter(dim_x=3, dim_z=3, dim_u=1)
    kalman.F, kalman.B, kalman.H, kalman.Q, kalman.R = plant.A, plant.B, plant.C, plant.Q, plant.R
    kalman.x, kalman.P = MODEL.x0.copy(), MODEL.P0.copy()
    return kalman


def create_app() -> FastAPI:
    url = os.environ["PEER_DATABASE"].replace("postgresql:", "postgresql+psycopg:")
    if url.startswith("sqlite"):  # as durable as faultlens, and by the same means
        engine = sa.create_engine(url, connect_args={"timeout": 60}, pool_timeout=60)
        pragmas = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"
        sa.event.listen(engine, "connect", lambda connection, _: connection.executescript(pragmas))
    else:
        engine = sa.create_engine(url)
    Base.metadata.create_all(engine)
    filters: dict[str, KalmanFilter] = defaultdict(new_filter)
    app = FastAPI()

    @app.post("/v1/plants/{plant}/samples")
    def post(plant: str, samples: list[Sample]) -> dict[str, int]:
        kalman = filters[plant]
        with Session(engine) as session:
            for sample in samples:
                kalman.update(np.array([sample.y0, sample.y1, sample.y2]))
                x0, x1, x2 = kalman.x.tolist()
                session.add(Row(plant=plant, **sample.model_dump(), x0=x0, x1=x1, x2=x2))
                kalman.predict(u=np.array([sample.u0]))
            session.commit()
        return {"accepted": len(samples)}

    return app
