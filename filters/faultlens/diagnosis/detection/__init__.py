"""The second stage: tests on every sample. `detectors.py` lists them."""
