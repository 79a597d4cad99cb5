"""Fault detection and isolation for plants."""
