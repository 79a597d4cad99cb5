"""Every kind of compiled code works with the hooks into Numba, and without them."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from faultlens.kernels.compiled import TESTED_NUMBA

PROGRAM = """
import json, sys
from typing import NamedTuple

import numba
import numpy as np

exec(sys.argv[1])

from faultlens.kernels import compiled
from faultlens.kernels.compiled import Bundle, hot_routine, kernel, routine, row_routine
from faultlens.kernels.products import add_product

class Parts(NamedTuple):
    matrix: np.ndarray
    states: tuple

@hot_routine
def add_first(state, total):
    return total + state[0]

@row_routine
def add_all(state, total):
    for value in state[0]:
        total += value
    return total

@hot_routine
def start(states):
    return 0.0

def chained(before, step, place):
    @hot_routine
    def chain(states):
        return step(states[place], before(states))
    return chain

chain = chained(chained(start, add_first, 0), add_all, 1)

def ones(size):
    raise NotImplementedError

def filled(size):
    return np.full(size, 1.0)

compiled.compiled_as(ones, filled)

@routine
def row_sums(matrix):
    sums = ones(len(matrix))
    add_product(sums, matrix, ones(matrix.shape[1]))
    return sums

@routine
def divide(a, b):
    return a / b

@hot_routine
def is_missing(value):
    return np.isnan(value)

@kernel
def bundled(parts):
    return Bundle(parts)

@kernel
def work(bundle, zero):
    parts = bundle.items
    return row_sums(parts.matrix), chain(parts.states), is_missing(divide(zero, zero))

parts = Parts(np.arange(20.0).reshape(4, 5), (np.array([100]), np.array([[1.0, 2.0]])))
sums, *rest = compiled.without_dispatch(work)(bundled(parts), 0.0)
print(json.dumps([sums.tolist(), *rest]))
"""


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        pytest.param("", None, id="hooks"),
        pytest.param("numba.__version__ = '0.680.0'", "not tested with Numba 0.680.0", id="newer"),
        pytest.param("numba.core.codegen.JITCodeLibrary = object", "add_ir_module", id="missing"),
    ],
)
def test_compiled_code_gives_the_same_numbers(tmp_path, change, warning):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, tmp_path / "program.py", change]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [[11, 36, 61, 86], 103, True]
    assert warning in done.stderr if warning else done.stderr == ""
    assert len(list(tmp_path.rglob(f"*work_{'public' if warning else 'hooks'}_*.nbi"))) == 1


def test_the_package_asks_for_the_numba_that_was_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert f"numba=={TESTED_NUMBA}.*" in project["dependencies"]
