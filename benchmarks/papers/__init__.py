"""The papers' tables and figures, from our estimators. docs/papers.md explains the differences."""
