"""Expressions in a model. They are parsed and run by our own machine, never by Python."""
