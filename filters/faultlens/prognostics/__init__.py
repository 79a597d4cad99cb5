"""What the plant will do next."""
