"""What callbacks ask of the store, on behalf of whoever is viewing. Everything here may raise `InputError`."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from pipedash.errors import InputError
from pipedash.runs.store import Run, Upload, current_store
from pipedash.studies.examples import examples
from pipedash.studies.files import MemoryFiles
from pipedash.studies.running import parse_study, prepare
from pipedash.web.identity import viewer


def save_upload(name: str, content: bytes) -> str:
    """Saving the same file again gives the same id."""
    return current_store().save_upload(viewer(), name, content)


def load_upload(upload_id: str) -> Upload:
    return current_store().load_upload(viewer(), upload_id)


def find_run(run_id: str) -> Run:
    if run := current_store().run(run_id):
        return run
    raise InputError("There is no such run. It may have been deleted, or its link cut short.")


def run_inputs(run_id: str) -> tuple[dict[str, Any], dict[str, str]]:
    """A run's study keys, and its files as uploads of the viewer's own, by file name."""
    keys = find_run(run_id).study
    return keys, {name: save_upload(name, content) for name, content in current_store().files(run_id).items()}


def run_network(run_id: str) -> str:
    """The network that a run produced, or else the one that it was given, as an upload of the viewer's own."""
    name = find_run(run_id).study["network"]
    result = current_store().result(run_id)
    if result and result.network:
        return save_upload(f"{PurePath(name).stem}-{result.kind}.inp", result.network.encode())
    return save_upload(name, current_store().files(run_id)[name])


def submit(keys: Mapping[str, Any], uploads: Mapping[str, str]) -> str:
    """Check a study and queue it. Write the id that this returns to the shell's `submitted` store."""
    study = parse_study(keys)
    named = study.file_names().values()
    files = {name: load_upload(upload_id).content for name, upload_id in uploads.items() if name in named}
    prepare(study, MemoryFiles(files))
    name = (study.name or "").strip() or f"{study.kind.capitalize()} study of {study.network}"
    return current_store().add_run(viewer(), name, study.as_dict(), files)


def submit_example(slug: str) -> str:
    """Unlike `submit`, this never waits for a solver to compile."""
    if slug not in examples():
        raise InputError(f"There is no example {slug!r}.")
    example = examples()[slug]
    return current_store().add_run(viewer(), example.title, example.keys(), example.files())


def submit_again(run_id: str) -> str:
    """Queue a copy of a run, for the viewer."""
    run = find_run(run_id)
    return current_store().add_run(viewer(), run.name, run.study, current_store().files(run_id))
