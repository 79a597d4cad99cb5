"""The model document, read into checked arrays."""
