"""`faultlens demo`: simulated plants that use the service as any client would."""
