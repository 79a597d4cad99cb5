"""Measurements of speed, memory and detection. Each runs as `python -m benchmarks.NAME`."""
