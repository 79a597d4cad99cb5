"""Learns the switching model that names a plant's faults. Begin at `learner.py`."""
