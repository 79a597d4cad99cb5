from contextlib import ExitStack

import pytest

from tests.service.databases import KINDS, empty_database
from tests.service.servers import Server


def _shared(kind, tmp_path_factory):
    folder = tmp_path_factory.mktemp(kind)
    with empty_database(kind, folder) as url:
        server = Server(url, folder)
        try:
            yield server.ready()
        finally:
            server.stop()
        assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="session")
def sqlite_server(tmp_path_factory):
    yield from _shared("sqlite", tmp_path_factory)


@pytest.fixture(scope="session")
def postgresql_server(tmp_path_factory):
    yield from _shared("postgresql", tmp_path_factory)


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def server(kind, request):
    """A server that tests share, on each database. Make your own plants on it."""
    return request.getfixturevalue(f"{kind}_server")


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def new_database(cleanup, tmp_path):
    return lambda kind: cleanup.enter_context(empty_database(kind, tmp_path))


@pytest.fixture
def start(cleanup, tmp_path):
    """Starts servers of the test's own."""

    def start(database, *flags, **options):
        server = Server(database, tmp_path, *flags, **options)
        cleanup.callback(server.stop)
        return server

    return start
