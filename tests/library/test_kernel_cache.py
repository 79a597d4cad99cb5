"""A kernel is compiled again when something that it reads has changed, and only then."""

import os
import subprocess
import sys
from importlib import import_module, invalidate_caches

import pytest

from faultlens.monitor import warm_up

# The kernel's own file, which Numba watches, never changes.
ENTRY = """
import toy_parts
from faultlens.kernels.compiled import kernel

@kernel
def total(start):
    return toy_parts.add_up(start)
"""
PARTS = """
import toy_constants
from faultlens.kernels.compiled import compiled_as, hot_routine, routine
from toy_constants import SCALAR, TABLE

@routine
def add_up(start):
    return start + SCALAR + TABLE[0] + toy_constants.ATTRIBUTE + closure() + swapped()

def make(inner, free):
    @hot_routine
    def made():
        return inner() + free
    return made

@hot_routine
def innermost():
    return 10_000

def swapped():
    raise NotImplementedError

def twin():
    return 1_000_000

def python_only():
    return "before"

closure = make(innermost, 100_000)
compiled_as(swapped, twin)
"""
CONSTANTS = """
import numpy as np

SCALAR = 10
TABLE = np.array([100])
ATTRIBUTE = 1000
UNREAD = 7
"""
SOURCES = {"toy_entry": ENTRY, "toy_parts": PARTS, "toy_constants": CONSTANTS}
BUNDLED = """
import sys
from collections import namedtuple

from faultlens.kernels.compiled import Bundle, kernel

Pair = namedtuple("Pair", sys.argv[1:])

@kernel
def bundled(parts):
    return Bundle(parts)

@kernel
def left(bundle):
    return bundle.items[0].left

print(left(bundled((Pair(left=1, right=2),))))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kernels")


@pytest.fixture
def edited(folder, monkeypatch):
    """Imports the sources afresh with one edit. Gives the result, and whether it was cached."""
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old="", new=""):
        assert any(old in text for text in SOURCES.values())
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        invalidate_caches()
        entry = import_module("toy_entry")
        return entry.total(1), bool(entry.total.dispatcher.stats.cache_hits)

    assert run()[0] == 1_111_111
    return run


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        pytest.param("SCALAR = 10", "SCALAR = 20", 1_111_121, id="imported constant"),
        pytest.param("[100]", "[200]", 1_111_211, id="array"),
        pytest.param("ATTRIBUTE = 1000", "ATTRIBUTE = 2000", 1_112_111, id="module's attribute"),
        pytest.param("return 10_000", "return 20_000", 1_121_111, id="routine in a closure"),
        pytest.param("100_000)", "200_000)", 1_211_111, id="free variable"),
        pytest.param("1_000_000", "2_000_000", 2_111_111, id="twin"),
        pytest.param("() + free", "() - free", 911_111, id="operator"),
    ],
)
def test_an_edit_to_what_a_kernel_reads_takes_effect(edited, old, new, expected):
    assert edited(old, new) == (expected, False)


def test_a_change_of_decorator_compiles_again(edited):
    assert edited("@hot_routine\ndef inner", "@routine\ndef inner") == (1_111_111, False)


@pytest.mark.parametrize(
    ("old", "new"),
    [("before", "after"), ("UNREAD = 7", "UNREAD = 8"), ("def make", "# A note.\ndef make")],
)
def test_any_other_edit_keeps_the_cache(edited, old, new):
    assert edited(old, new) == (1_111_111, True)


def test_an_argument_s_fields_may_change_places(tmp_path):
    (tmp_path / "program.py").write_text(BUNDLED)
    for fields in (["left", "right"], ["right", "left"]):
        command = [sys.executable, tmp_path / "program.py", *fields]
        assert subprocess.check_output(command, text=True) == "1\n"


def test_another_process_finds_the_filter_in_the_cache():
    warm_up()
    program = (
        "import gc, faultlens.monitor; from faultlens.kernels.compiled import Kernel;"
        "faultlens.monitor.warm_up();"
        "used = [k.dispatcher for k in gc.get_objects() if isinstance(k, Kernel) and k.dispatcher];"
        "print({bool(each.stats.cache_hits) for each in used})"
    )
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    output = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert output == "{True}\n"
