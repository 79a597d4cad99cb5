"""What is loaded or compiled, and when. Each test needs a new interpreter."""

import subprocess
import sys

WEB_AND_DATABASE = {
    *("faultlens_service", "fastapi", "starlette", "uvicorn", "httpx", "websockets"),
    *("sqlalchemy", "alembic", "psycopg", "sqlite3", "prometheus_client", "paho", "nats"),
}

# Prints the kernels that are not ready after each warm-up, and then those that work adds to.
KERNELS = """
import gc, sys
from pathlib import Path

import faultlens
from faultlens import warming
from faultlens.kernels.compiled import Kernel
from faultlens.simulation import Injection, simulate
from faultlens_service.service import prepare
from faultlens_service.settings import Settings

def having(wrong):
    found = (each for each in gc.get_objects() if isinstance(each, Kernel))
    versions = {each: len(each.dispatcher.signatures) if each.dispatcher else 0 for each in found}
    print(*sorted(each.function.__name__ for each in versions if wrong(versions[each])))

prepare(Settings(database=sys.argv[1]))
having(lambda versions: versions == 0)
warming.warm_up_all()
having(lambda versions: versions == 0)

for path in sorted(Path(faultlens.__file__).with_name("examples").iterdir()):
    model = faultlens.load_model(path)
    run = simulate(model, 60, faults=[Injection(model.outputs[0], 50, 30, 50)])
    monitor = faultlens.Monitor(model)
    monitor.run(run.columns)
    monitor = faultlens.Monitor(model, monitor.checkpoint())
    monitor.step({name: values[-1] for name, values in run.columns.items() if name != "time"})
    monitor.forecast(3)
    faultlens.smooth(model, run.columns)
plant = {"sample_period": 1, "states": "x", "outputs": ["a", "b"], "A": 0.8, "C": [1, 1]}
model = faultlens.load_model(plant | {"Q": 1, "R": 1})
healthy = simulate(model, 300).columns
faultlens.Monitor(faultlens.fit(healthy)).run(healthy)
faultlens.fit(healthy, model=model)
having(lambda versions: versions != 1)
"""


def python(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded_by(program, *arguments):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    modules = python(f"{listing}\n{program}", *arguments).splitlines()[-1].split()
    return {module.partition(".")[0] for module in modules}


def test_the_library_loads_no_web_or_database_package():
    loaded = loaded_by("from faultlens import *; import faultlens.simulation")
    assert "numba" in loaded
    assert not loaded & WEB_AND_DATABASE


def test_check_loads_no_compiler_and_nothing_else_that_is_slow(examples):
    program = "from faultlens_service.cli import main; main()"
    loaded = loaded_by(program, "check", examples / "three-tank.yaml")
    assert "numpy" in loaded
    assert not loaded & {"numba", "pyarrow", "matplotlib", "fastapi", "sqlalchemy"}


def test_nothing_is_left_to_compile_after_the_warm_up(tmp_path):
    after_serve, after_all, added = python(KERNELS, f"sqlite:///{tmp_path}/db").splitlines()
    assert after_serve == "advance advance_varying smooth_back"  # No route simulates or smooths.
    assert (after_all, added) == ("", "")
