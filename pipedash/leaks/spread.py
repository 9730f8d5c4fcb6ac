"""A few hundred junctions that stand for a whole network."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pipedash.arrays import Floats, Ints
from pipedash.network.model import Network

_SHORTEST = 1e-3  # m: to the graph, a length of zero means no link


class Spread(NamedTuple):
    """Each junction is the farthest from those before it, so the first few are evenly spread too."""

    nodes: Ints
    distance: Floats  # along the pipes, from each of these to every node

    def first(self, count: int) -> "Spread":
        return Spread(self.nodes[:count], self.distance[:count])

    def shares(self, network: Network) -> Floats:
        """Of the length of pipe, that which is nearest to each."""
        links, nearest = network.links, self.distance.argmin(axis=0)
        length = sum(np.bincount(nearest[end], links.length, len(self.nodes)) for end in (links.start, links.end))
        weight = np.asarray(length + _SHORTEST)
        return weight / weight.sum()


def spread(network: Network, among: Ints, most: int) -> Spread:
    links, size = network.links, len(network.nodes)
    by_length = np.argsort(links.length, kind="stable")
    ends, first = np.unique(np.sort([links.start, links.end], axis=0)[:, by_length], axis=1, return_index=True)
    one_way = sparse.csr_array((links.length[by_length[first]] + _SHORTEST, tuple(ends)), shape=(size, size))
    graph = one_way + one_way.T
    nodes, rows, apart = [], [], np.full(len(among), np.inf)
    for _ in range(min(most, len(among))):
        nodes.append(among[apart.argmax()])
        rows.append(dijkstra(graph, indices=nodes[-1]))
        apart = np.minimum(apart, rows[-1][among])
    distance = np.array(rows)
    joined = np.isfinite(distance)
    return Spread(np.array(nodes, np.int64), np.where(joined, distance, distance[joined].max() + 1))
