import pytest

from faultlens.model import load_model


@pytest.fixture(scope="session")
def model_of():
    """A model with the given signals; readers use nothing else of it."""

    def make(inputs, outputs):
        document = {
            "sample_period": 1,
            "states": ["x"],
            "outputs": outputs,
            "A": 0.5,
            "Q": 1,
            "R": 1,
        }
        document["C"] = [[1]] * len(outputs)
        if inputs:
            document |= {"inputs": inputs, "B": [[1] * len(inputs)]}
        return load_model(document)

    return make


@pytest.fixture(scope="session")
def model(model_of):
    return model_of(["valve"], ["level", "flow"])
