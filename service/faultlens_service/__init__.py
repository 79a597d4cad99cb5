"""The faultlens service and command line."""
