"""The `transient-leak` study: placing and sizing a leak by its echo in a pressure trace."""
