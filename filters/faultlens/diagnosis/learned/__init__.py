"""The stages that name a learned plant's faults. Begin at `pipeline.py`."""
