"""The `transient` study."""
