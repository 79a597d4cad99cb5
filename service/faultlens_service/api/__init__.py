"""The HTTP and WebSocket routes, one module a resource. No arithmetic and no SQL."""
