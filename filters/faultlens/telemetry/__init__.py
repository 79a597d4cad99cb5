"""Times, tables and JSON, read into a Batch."""
