"""Making, listing, following and forecasting plants, and removing what has expired."""
