from contextlib import ExitStack

import pytest

from tests.brokers.daemons import DAEMONS, reading
from tests.service.conftest import cleanup, kind, new_database, start  # noqa: F401
from tests.service.databases import empty_database
from tests.service.servers import Server


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """One server that reads both brokers, and those by name. Make your own plants on it."""
    folder = tmp_path_factory.mktemp("brokers")
    with ExitStack() as stack:
        brokers, flags = {}, []
        for name, daemon in DAEMONS.items():
            brokers[name] = daemon(folder)
            stack.callback(brokers[name].stop)
            flags += [f"--{name}", brokers[name].url]
        server = Server(stack.enter_context(empty_database("postgresql", folder)), folder, *flags)
        stack.callback(server.stop)
        yield reading(server, *brokers), brokers
    assert "Traceback" not in server.log, server.log


@pytest.fixture
def server(shared):
    return shared[0]


@pytest.fixture(params=DAEMONS)
def name(request):
    return request.param


@pytest.fixture
def broker(shared, name):
    return shared[1][name]


@pytest.fixture
def new_broker(cleanup, tmp_path):  # noqa: F811
    def new_broker(name, settings=""):
        daemon = DAEMONS[name](tmp_path, settings)
        cleanup.callback(daemon.stop)
        return daemon

    return new_broker
