"""The network of a study: loading it, naming its elements, and its outline for maps."""

import functools
from dataclasses import replace

import pandas as pd

from pipedash.errors import InputError, suggest
from pipedash.network.layout import outline
from pipedash.network.model import Elements, Network
from pipedash.network.reader import read_network
from pipedash.studies.files import Files
from pipedash.studies.schema import Study

# A page checks a study against the same upload many times.
cached_network = functools.lru_cache(maxsize=4)(read_network)


def load_network(study: Study, files: Files) -> Network:
    network = cached_network(files.read(study.network, "network"), study.network)
    if study.viscosity is None:
        return network
    return replace(network, options=replace(network.options, viscosity=study.viscosity))


def find(elements: Elements, name: str, noun: str, key: str) -> int:
    if name not in elements.index:
        raise InputError(f"The network has no {noun} {name!r}.{suggest(name, elements.ids)}", key=key)
    return elements.index[name]


def map_tables(network: Network) -> dict[str, pd.DataFrame]:
    """The entries of `Result.drawing` from which a map is drawn."""
    return dict(zip(("map_nodes", "map_links", "map_vertices"), outline(network), strict=True))
