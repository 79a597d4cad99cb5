"""The fourth stage: the filter allows for a named fault, which is followed to its end."""
