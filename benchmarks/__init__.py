"""Speed and accuracy against other tools. Run each with `python -m benchmarks.NAME`."""
