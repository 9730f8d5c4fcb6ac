"""The page of one run, whatever its kind."""
