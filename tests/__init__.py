import os

# Test workers already fill the cores, and a BLAS that spins for more slows them all.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
