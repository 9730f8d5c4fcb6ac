"""The store of runs, and the jobs that compute them."""
