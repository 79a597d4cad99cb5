"""The service's speed, measured from outside against real servers. Linux only."""
