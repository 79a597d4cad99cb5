"""From innovations and fault estimates to alarm episodes."""
