"""Analysis of pressurised pipe networks. The public interface is what `__all__` lists."""

from pipedash.errors import InputError
from pipedash.studies.result import Result
from pipedash.studies.running import run

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "run"]
