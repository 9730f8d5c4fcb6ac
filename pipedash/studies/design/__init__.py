"""The `design` study: the cheapest pipes that hold the pressure."""
