"""The `leak` study."""
