"""The server's settings, all read from the environment here."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from pipedash.errors import InputError

MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Settings:
    home: Path
    max_upload: int = 50 * MEGABYTE
    max_jobs: int = 2
    max_queue: int = 100
    time_limit: float = 3600.0  # seconds a job

    @property
    def database_url(self) -> str:
        return f"sqlite:///{self.home / 'runs.sqlite'}"

    @classmethod
    def from_environment(cls) -> "Settings":
        home = os.environ.get("PIPEDASH_HOME") or platformdirs.user_data_dir("pipedash", appauthor=False)
        return cls(
            home=Path(home).expanduser().absolute(),
            max_upload=math.ceil(_positive("PIPEDASH_MAX_UPLOAD_MB", cls.max_upload / MEGABYTE) * MEGABYTE),
            max_jobs=math.ceil(_positive("PIPEDASH_MAX_JOBS", os.cpu_count() or 1)),
            max_queue=math.ceil(_positive("PIPEDASH_MAX_QUEUE", cls.max_queue)),
            time_limit=_positive("PIPEDASH_JOB_SECONDS", cls.time_limit),
        )


def _positive(name: str, default: float) -> float:
    text = os.environ.get(name, "").strip()
    try:
        value = float(text) if text else default
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"The environment variable {name} must be a number above zero, not {text!r}.")
    return value
