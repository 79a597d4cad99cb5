"""The wheel, installed outside the checkout. `make check-wheel` runs this; `make test` does not.

Nothing is downloaded: the new environment links to the dependencies that this one has, but only to
those that the wheel asks for, with no extra.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.metadata import Distribution, PathDistribution, distribution
from pathlib import Path
from typing import NamedTuple

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
NEEDS_AN_EXTRA = {"paho", "nats"}
WITHOUT_CACHES = shutil.ignore_patterns("__pycache__")

IMPORT_ALL = """
import importlib, pkgutil, sys
for package in ("faultlens", "faultlens_service"):
    path = importlib.import_module(package).__path__
    assert path[0].startswith(sys.prefix), path
    for module in pkgutil.walk_packages(path, package + "."):
        try:
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
        except ModuleNotFoundError as error:
            print(error.name)
"""
MIGRATE = """
import importlib.util, sqlite3
from faultlens_service.store.database import Database
assert importlib.util.find_spec("migrations") is None
Database("sqlite:///new.db").migrate()
print(*sqlite3.connect("new.db").execute("SELECT version_num FROM alembic_version").fetchone())
"""
USERS_PROGRAM = """
from typing import assert_type

import faultlens
from faultlens.simulation import simulate
from faultlens_service.client import Client, Writer

model = faultlens.load_model("flight.yaml")
results = faultlens.Monitor(model).run(simulate(model, 10).columns)
assert_type(results, faultlens.Results)
assert_type(results.alarms[0].cleared, float | None)
assert_type(faultlens.check(model).ok, bool)
assert_type(faultlens.fit("healthy.csv"), faultlens.Model)
assert_type(Client("http://localhost:8000").writer("flight"), Writer)
# Under --strict, an ignore that silences nothing is an error.
faultlens.Monitr  # type: ignore[attr-defined]
faultlens.smooth(model, "data.csv", time_zone="UTC")  # type: ignore[call-arg]
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_wheel(source, folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    [wheel] = folder.glob("*.whl")
    return wheel


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def newest_migration():
    return max(script.name[:4] for script in (ROOT / "migrations/versions").glob("*.py"))


def needed_by(wanted: Distribution, extras=()):
    """The installed distributions that pip would bring with this one, some more than once."""
    for requirement in map(Requirement, wanted.requires or ()):
        marker = requirement.marker
        if marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            found = distribution(requirement.name)
            assert requirement.specifier.contains(found.version), requirement
            yield found
            yield from needed_by(found, requirement.extras)


class Installation(NamedTuple):
    programs: Path
    packages: Path
    home: Path

    def run(self, program, *arguments):
        variables = {"HOME": str(self.home), "PATH": os.defpath}
        return run(self.programs / program, *arguments, cwd=self.home, env=variables)


def install(wheel, folder):
    venv.create(folder / "venv", symlinks=True)
    paths = sysconfig.get_paths("venv", {"base": folder / "venv", "platbase": folder / "venv"})
    new = Installation(Path(paths["scripts"]), Path(paths["purelib"]), folder / "home")
    new.home.mkdir()
    python = ("--python", new.programs / "python")
    run(*PIP, *python, "install", *OFFLINE, "--no-compile", wheel)
    [ours] = new.packages.glob("faultlens-*.dist-info")
    for dependency in {each.name: each for each in needed_by(PathDistribution(ours))}.values():
        for top in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
            if not (new.packages / top).exists():
                (new.packages / top).symlink_to(dependency.locate_file(top))
    return new


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(ROOT, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """With the checkout's compiled kernels. They load only if made from the very same sources."""
    new = install(wheel, tmp_path_factory.mktemp("installed"))
    for kernel in (ROOT / "filters").rglob("*.nb[ic]"):
        copy = new.packages / kernel.relative_to(ROOT / "filters")
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(kernel, copy)
    return new


def test_the_wheel_holds_every_source_file_and_no_cache(wheel):
    sources = {
        path.relative_to(root).as_posix()
        for root in (ROOT / "filters", ROOT / "service")
        for path in root.rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    shipped = contents(wheel).keys()
    assert {"faultlens/py.typed", "faultlens_service/py.typed"} <= sources <= shipped
    assert not [name for name in shipped if "__pycache__" in name]


def test_the_sdist_builds_the_same_wheel(wheel, tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path, cwd=ROOT)
    [sdist] = tmp_path.glob("*.tar.gz")
    assert contents(build_wheel(sdist, tmp_path)) == contents(wheel)


def test_the_migrations_ship_inside_the_services_package(wheel):
    shipped = contents(wheel)
    for script in (ROOT / "migrations").rglob("*.py"):
        name = f"faultlens_service/store/{script.relative_to(ROOT).as_posix()}"
        assert shipped[name] == script.read_bytes()
    tops = {name.split("/")[0] for name in shipped if ".dist-info/" not in name}
    assert tops == {"faultlens", "faultlens_service"}


def test_an_installed_wheel_migrates_a_database(installed):
    assert installed.run("python", "-c", MIGRATE).strip() == newest_migration()


def test_an_editable_installation_migrates_a_database(tmp_path):
    build = "import sys, hatchling.build as backend; print(backend.build_editable(sys.argv[1]))"
    name = run(sys.executable, "-c", build, tmp_path, cwd=ROOT).strip()
    assert not [file for file in contents(tmp_path / name) if "migrations" in file], "a stale copy"
    editable = install(tmp_path / name, tmp_path)
    assert editable.run("python", "-c", MIGRATE).strip() == newest_migration()


def test_what_the_image_copies_builds_the_same_wheel(wheel, tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    allowed = (ROOT / ".dockerignore").read_text().split()
    before_install = (ROOT / "Dockerfile").read_text().split("pip install")[0]
    for names in re.findall(r"^COPY (.+) \S+$", before_install, re.MULTILINE):
        for name in names.split():
            assert f"!{name}" in allowed
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=WITHOUT_CACHES)
            else:
                shutil.copy(ROOT / name, source)
    assert contents(build_wheel(source, tmp_path)) == contents(wheel)


def test_the_demo_runs(installed):
    assert "pitch_bias" in installed.run("faultlens", "demo", "--once", "--port=0")


def test_the_examples_can_be_copied_out_and_used(installed):
    installed.run("faultlens", "examples")
    assert "can be monitored" in installed.run("faultlens", "check", "examples/tclab.yaml")


def test_only_the_brokers_need_an_extra(installed):
    assert set(installed.run("python", "-c", IMPORT_ALL).split()) == NEEDS_AN_EXTRA


def test_a_users_mypy_sees_the_types(installed):
    (installed.home / "program.py").write_text(USERS_PROGRAM)
    python = ("--python-executable", installed.programs / "python")
    run(sys.executable, "-m", "mypy", "--strict", *python, "program.py", cwd=installed.home)


def test_a_read_only_installation_compiles_once_into_the_users_folder(wheel, tmp_path):
    new = install(wheel, tmp_path)
    # Root may write anywhere, but nobody can make a folder where there is a file.
    for package in (new.packages / "faultlens").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    new.run("faultlens", "examples")

    def kernels_after_a_run():
        new.run("faultlens", "simulate", "examples/tclab.yaml", "--samples=5", "--out=five.csv")
        return {path: path.stat().st_mtime_ns for path in new.home.rglob("*.nbc")}

    first = kernels_after_a_run()
    assert first
    assert kernels_after_a_run() == first
