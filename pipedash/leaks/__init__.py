"""Finding leaks, and where to measure for them."""
