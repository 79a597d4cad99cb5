"""From bytes to a committed transaction: the one path that every sample takes."""
