"""Tables and queries. All SQL is here, and every time is an integer of microseconds."""
