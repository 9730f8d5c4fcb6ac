"""From a study's keys to its result."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipedash.errors import InputError, listing, suggest
from pipedash.progress import SILENT, Progress
from pipedash.studies.files import DiskFiles, Files
from pipedash.studies.kinds import KINDS, load_kind
from pipedash.studies.result import Result
from pipedash.studies.schema import Study, validate
from pipedash.text import decode


def parse_study(keys: Mapping[str, Any], file: str | None = None) -> Study:
    kind = keys.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "This is required." if kind is None else f"{kind!r} is not known.{suggest(str(kind), KINDS)}"
        raise InputError(f"{fault} The kinds of study are {listing(KINDS, 20)}.", key="kind", file=file)
    return validate(load_kind(kind).schema, keys, file)


def parse_toml(content: bytes, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(content, file).text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"This is not a TOML study file: {error}.", file=file) from None


def prepare(study: Study, files: Files) -> Callable[[Progress], Result]:
    """Read and check the inputs, which is quick, and return the long part as a function."""
    return load_kind(study.kind).prepare(study, files)


def load_study(source: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any) -> tuple[Study, Files]:
    if isinstance(source, Mapping):
        return parse_study({**source, **overrides}), DiskFiles(Path())
    path = Path(source)
    keys = parse_toml(DiskFiles(Path()).read(str(path)), str(path))
    study = parse_study({**keys, **overrides}, str(path))
    from_working_directory = {key: os.path.abspath(name) for key, name in study.file_names().items() if key in overrides}
    return study.model_copy(update=from_working_directory), DiskFiles(path.parent)


def execute(study: Study, files: Files, progress: Progress = SILENT, file: str | None = None) -> Result:
    """Prepare and compute a study. Errors in its keys are attributed to `file`."""
    try:
        return prepare(study, files)(progress)
    except InputError as error:
        error.problems[:] = [replace(each, file=file) if each.key and not each.file else each for each in error.problems]
        raise


def run(study: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any) -> Result:
    """Run a study, given as a TOML file or a dict. Keywords replace its top-level keys.

    Paths in a file are relative to that file; paths in a dict or a keyword, to the working directory.
    Raises `InputError` on bad input.
    """
    return execute(*load_study(study, **overrides), file=None if isinstance(study, Mapping) else os.fspath(study))
