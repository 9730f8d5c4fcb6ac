"""The `friction` study: calibrating a transient against measured traces."""
