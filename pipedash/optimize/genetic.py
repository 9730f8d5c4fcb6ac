"""A real-coded genetic algorithm: tournaments, blend crossover, Gaussian mutation, and survival of the best."""

import numpy as np

from pipedash.arrays import Floats
from pipedash.errors import UnsolvableError
from pipedash.optimize.search import Search

BLEND = 0.5  # how far beyond its parents a child may lie, as a share of the distance between them
MUTATED = 0.2  # the share of children that mutate
MUTATION = (0.3, 0.01)  # its standard deviation in the first and last generations, as a share of the range
GATHERED = 0.01  # the better half of a settled population lies within this share of each range


def evolve(search: Search, *, robust: bool, seed: int, population: int, generations: int) -> tuple[Floats, bool]:
    """The best point found, and whether the population has gathered round it. The first generation is a sample."""
    problem = search.problem
    span = problem.upper - problem.lower
    if not np.isfinite(span).all() or population < 2 or generations < 1:
        raise ValueError("The genetic algorithm needs finite bounds, two individuals and one generation.")
    random = np.random.default_rng(seed)

    def score(x: Floats) -> tuple[float, float]:
        """What it is ranked by, and its cost. Absolute errors are robust without a scale that all must share."""
        residuals = search.attempt(x)
        if residuals is None:
            return np.inf, np.inf
        cost = problem.cost(x, residuals)
        return (float(np.abs(residuals).sum()) + problem.prior_cost(x) if robust else cost), cost

    members, scores = problem.start[None], np.array(search.batch(score, [problem.start]))
    if np.isfinite(scores[0, 1]):
        search.record(problem.start, float(scores[0, 1]))
    for generation, spread in enumerate(np.geomspace(*MUTATION, generations)):
        if generation == 0:
            shares = _latin_hypercube(random, population - 1, span.size)
        else:
            shares = _children(random, (members - problem.lower) / np.where(span > 0, span, 1.0), spread)
        children = np.clip(problem.lower + shares * span, problem.lower, problem.upper)
        members, scores = np.vstack([members, children]), np.vstack([scores, search.batch(score, children)])
        best = np.argsort(scores[:, 0], kind="stable")[:population]
        members, scores = members[best], scores[best]
        if np.isfinite(scores[0, 1]):
            search.record(members[0], float(scores[0, 1]))
    if not search.history:
        raise UnsolvableError("The model could not be solved for any of the values tried. Check it, and the bounds.")
    return members[0], bool((np.ptp(members[: max(2, population // 2)], axis=0) <= GATHERED * span).all())


def _latin_hypercube(random: np.random.Generator, count: int, size: int) -> Floats:
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + random.random((count, size))) / count


def _children(random: np.random.Generator, parents: Floats, spread: float) -> Floats:
    """As many children as parents, which come best first. Genes are shares of the range."""
    count, size = parents.shape
    mothers, fathers = parents[random.integers(count, size=(2, count, 2)).min(axis=2)]
    # Half the children lie on the line through their parents, which follows a valley between correlated parameters.
    blend = random.uniform(-BLEND, 1 + BLEND, (count, size))
    blend[::2] = random.uniform(-2 * BLEND, 1 + 2 * BLEND, (len(blend[::2]), 1))
    children = mothers + blend * (fathers - mothers)
    mutants = np.flatnonzero(random.random(count) < MUTATED)
    children[mutants, random.integers(size, size=mutants.size)] += random.normal(0.0, spread, mutants.size)
    return np.clip(children, 0.0, 1.0)
