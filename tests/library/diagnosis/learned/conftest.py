import pytest

from tests.library.diagnosis.learned.plants import heater, heater_model


@pytest.fixture
def model():
    return heater_model()


@pytest.fixture
def record():
    return heater(1)
