"""Imported by the fork server alone, so that every job starts with the solvers in memory."""

import os

from pipedash.runs.warmup import warm_up

try:
    warm_up()
except KeyboardInterrupt:
    os._exit(1)  # Ctrl-C was meant for the server, and needs no traceback from here
