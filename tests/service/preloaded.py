"""What every forked command finds done: the imports, and the loading of the kernels."""

import gc

import alembic.command  # noqa: F401
import psycopg  # noqa: F401
import sqlalchemy.dialects.postgresql
import sqlalchemy.dialects.sqlite  # noqa: F401
import uvicorn.protocols.http.auto
import uvicorn.protocols.websockets.auto  # noqa: F401

import faultlens_service.api.server
import faultlens_service.cli  # noqa: F401
from faultlens.warming import warm_up_fit, warm_up_monitors

warm_up_monitors()
warm_up_fit()
gc.freeze()  # or each child's collector would walk, and so copy, all of it
