"""Healthy data → model."""
