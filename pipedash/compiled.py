"""The decorator for numba kernels, with a disk cache that cannot go stale.

numba checks only a kernel's own file, but compiles in the kernels and constants that it imports. The cache directory
is therefore named after the kernel's file together with every pipedash module that it imports, directly or not.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (pipedash[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _imported_files(path: Path) -> list[Path]:
    files = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        base = _ROOT.joinpath(*module.split("."))
        files += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return [file for file in files if file.is_file()]


@functools.cache
def cache_directory(path: Path) -> Path:
    seen, pending = {Path(__file__)}, [path]
    while pending:
        if (file := pending.pop()) not in seen:
            seen.add(file)
            pending += _imported_files(file)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(seen))).hexdigest()[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("pipedash")) / "kernels" / digest


def _decorator(**options: Any) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(cache_directory(Path(function.__code__.co_filename)))
        try:
            return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
        finally:
            numba.config.CACHE_DIR = previous

    return decorate


kernel = _decorator()

# For kernels that create no arrays. Without reference counts, taking a slice or passing a tuple of arrays is free.
# Multiply-adds may fuse and sums reorder, so that loops vectorise; NaN and infinity keep their meaning.
lean_kernel = _decorator(_nrt=False, fastmath={"contract", "reassoc", "nsz"})

# For the bodies of loops, which vectorise only if nothing in them is a call.
inline_kernel = _decorator(_nrt=False, fastmath={"contract", "nsz"}, forceinline=True)
