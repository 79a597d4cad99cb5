"""Residuals → detection → isolation → accommodation → alarms. Begin at `pipeline.py`."""
