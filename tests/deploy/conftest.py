"""One deployment for all these tests, set up by the scripts that the containers run."""

import uuid

import pytest
import sqlalchemy as sa

from tests.deploy import plants
from tests.deploy.programs import DEPLOY, run, scraping
from tests.service.databases import empty_database, sql
from tests.service.servers import FAULTLENS, Server


@pytest.fixture(scope="package")
def database(tmp_path_factory):
    with empty_database("postgresql", tmp_path_factory.mktemp("database")) as url:
        yield url


@pytest.fixture(scope="package")
def secrets(database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    for name in ("prometheus", "feed"):
        (folder / name).mkdir()
    run("sh", DEPLOY / "compose/tokens.sh", folder, FAULTLENS_DATABASE=database)
    return folder


@pytest.fixture(scope="package")
def service(database, secrets, tmp_path_factory):
    token = run(*FAULTLENS, "token", "create", "--role", "admin", FAULTLENS_DATABASE=database)
    server = Server(database, tmp_path_factory.mktemp("service"), "--workers", "2")
    server.http.headers["authorization"] = f"Bearer {token.strip()}"
    try:
        yield server.ready()
    finally:
        server.stop()


@pytest.fixture(scope="package")
def reader(service, database):
    """The URL that Grafana connects to."""
    role, password = f"faultlens_test_{uuid.uuid4().hex}", uuid.uuid4().hex
    script = DEPLOY / "postgres/reader.sql"
    for _ in range(2):  # as at every start
        run("psql", "-X", f"--set=reader={role}", "-f", script, database, READER_PASSWORD=password)
    url = sa.make_url(database).set(username=role, password=password)
    yield url.render_as_string(hide_password=False)
    sql(database, f"DROP OWNED BY {role}")
    sql(database, f"DROP ROLE {role}")


@pytest.fixture(scope="package")
def prometheus(service, secrets, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    with scraping(service, secrets / "prometheus/token", folder) as running:
        yield running


@pytest.fixture(scope="package")
def tank(service):
    plant = service.plant(plants.MODEL, plants.ID)
    plant.send(plants.telemetry())
    return plant


@pytest.fixture
def new_plant(service):
    """Makes plants that are gone after the test, so that each test knows the whole fleet."""
    made = []

    def new_plant(model=None, plant_id=None):
        made.append(service.plant(model, plant_id))
        return made[-1]

    yield new_plant
    for plant in made:
        plant.request("DELETE")
