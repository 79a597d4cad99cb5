"""A fit over HTTP, in a process of its own."""
