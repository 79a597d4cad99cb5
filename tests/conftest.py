import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

# Tests run side by side, and on small matrices more threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest go first, or at the end one process would run them while the others wait."""
    items.sort(key=lambda item: item.path.name not in ("test_kills.py", "test_openapi.py"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI has every service and data set, so a skip there hides a broken set-up."""
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def examples():
    return ROOT / "filters" / "faultlens" / "examples"


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("FAULTLENS_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no public data: set FAULTLENS_TEST_DATA (see docs/development.md)")
    return folder
