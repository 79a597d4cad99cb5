"""Numba, SIMD and small-matrix algebra. Nothing here knows of plants or faults."""
