"""The third stage: which part has failed, how, since when and by how much."""
