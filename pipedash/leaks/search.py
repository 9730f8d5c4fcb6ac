"""The `search` method: an unknown number of leaks, anywhere, by Bayesian comparison of explanations.

Leaks are added one at a time while that makes the readings much more probable. A leak's size is the coefficient c in
its outflow c·√pressure, with a prior that is even in its logarithm.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_ndtr, logsumexp, softmax

from pipedash.arrays import Bools, Floats
from pipedash.leaks.covariance import Drift
from pipedash.leaks.evidence import Evidence, View
from pipedash.leaks.places import Places
from pipedash.progress import Progress

MOST_LEAKS = 6
CONVINCING = np.log(200.0)  # the Bayes factor that a leak needs
_SIZE_RANGE = np.log(1000.0)
_FAULT_ODDS = 0.3  # of some sensor having shifted, against a leak
_LEAST_SHARE = 0.05  # of the largest leak: a smaller one beside it is more likely the model's error
_CAUTION = 2.0  # divides log-likelihoods of places, for the errors that no covariance describes
_MOST_PAIRED = 1200  # junctions, in the search for two leaks at once
_MOST_EXACT = 48  # junctions at which a leak is solved for in full


class Leak(NamedTuple):
    place: int
    size: float


class Scores(NamedTuple):
    """Per place, for one more leak."""

    size: Floats
    size_error: Floats
    gain: Floats  # in log-likelihood
    log_weight: Floats  # the prior of the place and of the size


@dataclass(frozen=True, eq=False)
class Located:
    probability: Floats  # per place
    size: Floats  # per place
    size_error: Floats
    log_bayes_factor: float


@dataclass(frozen=True, eq=False)
class Finding:
    leaks: list[Located]
    orifice: Floats  # per node, the best fit
    view: View
    next_best: Located  # the best case for one more leak
    shifted_sensors: list[int]


def _without(basis: Floats, columns: Floats) -> Floats:
    """Less whatever a change in the other leaks' sizes could explain."""
    if not basis.shape[1]:
        return columns
    orthonormal = np.linalg.qr(basis)[0]
    return columns - orthonormal @ (orthonormal.T @ columns)


def _log_evidence(scores: Scores) -> float:
    return float(logsumexp(scores.gain + scores.log_weight))


class Search:
    def __init__(self, evidence: Evidence, places: Places, progress: Progress) -> None:
        self.evidence, self.places, self.progress = evidence, places, progress
        states = evidence.sides[0].period.snapshots.states
        is_source = ~evidence.network.nodes.is_junction
        self._most_flow = 3 * max(0.01, *(np.maximum(-state.demand[is_source], 0).sum() for state in states))
        self._shifted: list[int] = []

    def run(self) -> Finding:
        leaks: list[Leak] = []
        view = self.evidence.view(self._orifice(leaks), renew_noise=True)
        for _ in range(2 * MOST_LEAKS):
            self.progress.update(1 - 0.9 * 0.6 ** len(leaks), f"Looking for leak {len(leaks) + 1}")
            self.progress.record("Misfit per reading", len(leaks), view.mean_square)
            if (better := self._explain_more(leaks, view)) is None:
                break
            leaks, view = better
        self.progress.update(0.9, "Weighing each place")
        located = [self._locate(view, leaks, number) for number in range(len(leaks))]
        one_more = self._located(view, self._scores(view, view.misfit, view.signatures, leaks))
        return Finding(located, self._orifice(leaks), view, one_more, self._shifted)

    def _explain_more(self, leaks: list[Leak], view: View) -> tuple[list[Leak], View] | None:
        """With another leak, or without a faulty sensor, if either is convincing."""
        evidence = self.evidence
        # A drift of all sensors can hide a leak or one faulty sensor, so look for those without it.
        strict = view if view.drift == Drift() else evidence.view(self._orifice(leaks), Drift())
        scores = self._scores(strict, strict.misfit, strict.signatures, leaks)
        sensor, fault = self._likeliest_fault(strict, leaks)
        is_faulty = (
            fault > CONVINCING and len(self._shifted) < max(1, len(evidence.scale) // 4) < len(evidence.scale) - 1
        )
        if len(leaks) < MOST_LEAKS and _log_evidence(scores) > (0.0 if leaks else -3.0):
            best = int(np.argmax(scores.gain + scores.log_weight))
            saved = evidence.saved()
            more, closer = self._prune(*self._refine([*leaks, Leak(best, scores.size[best])], Drift()))
            if self._is_better(more, closer, leaks) and not (is_faulty and self._fault_is_better(more, closer, leaks)):
                return more, closer
            evidence.restore(saved)
        if not is_faulty:
            return None
        saved, drift = evidence.saved(), view.drift.sensor
        is_main_cause = fault > (view.log_likelihood - strict.log_likelihood) / 2
        evidence.discard(np.arange(len(evidence.scale)) == sensor)
        leaks, view = self._prune(*self._refine(leaks, Drift()))
        if not is_main_cause and view.drift.sensor > max(drift / 10, Drift().sensor):  # the others have drifted too
            evidence.restore(saved)
            return None
        self._shifted.append(sensor)
        if len(leaks) == 1 and not self._is_better(leaks, view, []):
            return [], evidence.view(self._orifice([]))
        return leaks, view

    def _orifice(self, leaks: list[Leak]) -> Floats:
        orifice = np.zeros(len(self.evidence.network.nodes))
        for place, size in leaks:
            orifice[self.places.node[place]] += size * (1 - self.places.share[place])
            orifice[self.places.other[place]] += size * self.places.share[place]
        return orifice

    def _columns(self, view: View, leaks: list[Leak]) -> Floats:
        return self.places.blend(view.signatures, np.array([leak.place for leak in leaks], np.int64))

    def _scores(self, view: View, target: Floats, signatures: Floats, others: list[Leak]) -> Scores:
        basis = self._columns(view, others)
        signatures = _without(basis, signatures)
        largest = self._most_flow / np.maximum(view.linear.root_pressure[self.places.node], 1e-3)
        precision = np.maximum(self.places.squared_norms(signatures), largest**-2.0)
        pull = self.places.blend(target @ signatures)
        size = np.clip(pull / precision, 0.0, largest)
        strength = pull / np.sqrt(precision)
        width = np.log(np.sqrt(2 * np.pi) / np.maximum(strength, 2.0) / _SIZE_RANGE) + log_ndtr(strength)
        return Scores(size, precision**-0.5, size * (pull - size * precision / 2), self.places.log_prior + width)

    def _own_scores(self, view: View, leaks: list[Leak], number: int) -> Scores:
        target = view.misfit + self._columns(view, [leaks[number]])[:, 0] * leaks[number].size
        return self._scores(view, target, view.signatures, leaks[:number] + leaks[number + 1 :])

    def _likeliest_fault(self, view: View, leaks: list[Leak]) -> tuple[int, float]:
        """The pressure sensor whose shift explains most, and the log of the Bayes factor for that."""
        is_head: Bools = self.evidence.is_head
        shifts = np.tile(np.eye(len(is_head)), (len(view.misfit) // len(is_head), 1)) * ~view.linear.missing[:, None]
        shifts = _without(self._columns(view, leaks), view.whiten(shifts))
        strength = np.abs(view.misfit @ shifts) / np.maximum(np.linalg.norm(shifts, axis=0), 1e-12) * is_head
        best = strength.max()
        width = np.sqrt(np.pi / 2) / max(best, 2.0) / _SIZE_RANGE
        return int(strength.argmax()), float(best**2 / 2 + np.log(_FAULT_ODDS * width / max(is_head.sum(), 1)))

    def _prune(self, leaks: list[Leak], view: View) -> tuple[list[Leak], View]:
        """Drop leaks that the others make unnecessary, or dwarf."""
        while len(leaks) > 1:
            support = np.array([_log_evidence(self._own_scores(view, leaks, number)) for number in range(len(leaks))])
            flows = np.array([leak.size * view.linear.root_pressure[self.places.node[leak.place]] for leak in leaks])
            support[flows < _LEAST_SHARE * flows.max()] = -np.inf
            if support.min() > CONVINCING:
                break
            target, weakest = view.misfit + self._columns(view, leaks) @ [leak.size for leak in leaks], support.argmin()
            leaks, view = self._refine(self._resize(view, target, leaks[:weakest] + leaks[weakest + 1 :]), Drift())
        return leaks, view

    def _is_better(self, more: list[Leak], closer: View, leaks: list[Leak]) -> bool:
        # Both are judged under the noise that the fuller explanation leaves.
        with_more = self._log_probability(closer, more)
        return with_more - self._log_probability(self.evidence.view(self._orifice(leaks)), leaks) > CONVINCING

    def _fault_is_better(self, more: list[Leak], closer: View, leaks: list[Leak]) -> bool:
        """Asked only once the leak is fitted in full: to first order, one beside a sensor looks like its fault."""
        strict = self.evidence.view(self._orifice(leaks), Drift())
        with_fault = self._log_probability(strict, leaks) + self._likeliest_fault(strict, leaks)[1]
        return with_fault > self._log_probability(closer, more)

    def _log_probability(self, view: View, leaks: list[Leak]) -> float:
        """The likelihood at the best fit, less the cost of each leak's freedom of place and size."""
        scores = [self._own_scores(view, leaks, number) for number in range(len(leaks))]
        freedom = sum(_log_evidence(each) - each.gain.max() for each in scores)
        if leaks:  # what one more step of the fit would gain
            remaining = _without(self._columns(view, leaks), view.misfit)
            freedom += (view.misfit @ view.misfit - remaining @ remaining) / 2
        return view.log_likelihood + freedom

    def _refine(self, leaks: list[Leak], drift: Drift) -> tuple[list[Leak], View]:
        """Gauss-Newton on the sizes, moving each leak to its best place under each linearisation."""
        for iteration in range(6):
            self.progress.update(None, f"Fitting {len(leaks)} {'leak' if len(leaks) == 1 else 'leaks'}")
            view = self.evidence.view(self._orifice(leaks), drift, renew_noise=iteration == 1)
            if not leaks:
                break
            target = view.misfit + self._columns(view, leaks) @ [leak.size for leak in leaks]
            moved = self._rearrange(view, target, leaks) if iteration < 4 else self._resize(view, target, leaks)
            remaining = target - self._columns(view, moved) @ np.array([leak.size for leak in moved])
            step = self.evidence.correct(view, remaining)
            leaks, gain = moved, view.misfit @ view.misfit - remaining @ remaining
            if gain < 20 and step < 0.25:
                break
        return leaks, self.evidence.view(self._orifice(leaks), renew_noise=True)

    def _resize(self, view: View, target: Floats, leaks: list[Leak]) -> list[Leak]:
        if not leaks:
            return leaks
        sizes = nnls(self._columns(view, leaks), target)[0]
        largest = [
            self._most_flow / max(view.linear.root_pressure[self.places.node[leak.place]], 1e-3) for leak in leaks
        ]
        return [
            Leak(leak.place, size) for leak, size in zip(leaks, np.minimum(sizes, largest), strict=True) if size > 0
        ]

    def _rearrange(self, view: View, target: Floats, leaks: list[Leak]) -> list[Leak]:
        leaks = list(leaks)
        for first, second in itertools.combinations(range(len(leaks)), 2):
            junctions, gains = self._pair_gains(view, target, leaks, (first, second))
            if np.isfinite(gains.max()):
                one, other = junctions[list(np.unravel_index(gains.argmax(), gains.shape))]
                leaks[first], leaks[second] = Leak(int(one), 0.0), Leak(int(other), 0.0)
        for number in list(range(len(leaks))) * min(len(leaks), 2):
            scores = self._scores(view, target, view.signatures, leaks[:number] + leaks[number + 1 :])
            leaks[number] = Leak(int(np.argmax(scores.gain + scores.log_weight)), 0.0)
        return self._resize(view, target, leaks)

    def _pair_gains(
        self, view: View, target: Floats, leaks: list[Leak], pair: tuple[int, int]
    ) -> tuple[np.ndarray, Floats]:
        """The gain from putting two of the leaks at every two junctions; −inf where a size would be negative."""
        junctions = np.flatnonzero(self.places.link < 0)
        if len(junctions) > _MOST_PAIRED:
            present = np.isin(self.places.node[junctions], [self.places.node[leak.place] for leak in leaks])
            junctions = junctions[present | (junctions % -(-len(junctions) // _MOST_PAIRED) == 0)]
        basis = self._columns(view, [leak for number, leak in enumerate(leaks) if number not in pair])
        columns = _without(basis, view.signatures[:, self.places.node[junctions]])
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-3 * view.linear.root_pressure.max() / self._most_flow)
        pull, likeness = target @ columns, columns.T @ columns
        size = (pull[:, None] - likeness * pull) / np.maximum(1 - likeness**2, 1e-9)
        return junctions, np.where(
            (size > 0) & (size.T > 0) & (likeness < 1 - 1e-9), (size * pull[:, None] + size.T * pull) / 2, -np.inf
        )

    def _locate(self, view: View, leaks: list[Leak], number: int) -> Located:
        """A leak changes the flows around it, so its likeliest places are solved for in full."""
        others, leak = leaks[:number] + leaks[number + 1 :], leaks[number]
        rest = self._orifice(others)
        without = self.evidence.modelled(rest)
        effect = view.whiten(view.linear.modelled - without)
        signatures = view.signatures + (effect / leak.size - self._columns(view, [leak])[:, 0])[:, None]
        signatures[:, view.linear.root_pressure == 0] = 0.0
        target, solved = view.misfit + effect, np.zeros(len(rest), bool)
        while True:
            scores = self._scores(view, target, signatures, others)
            weight = softmax((scores.gain + scores.log_weight) / (4 * _CAUTION))
            wanted = np.bincount(self.places.node, weight, len(rest)) + np.bincount(
                self.places.other, weight, len(rest)
            )
            wanted[solved | (view.linear.root_pressure == 0)] = 0.0
            if wanted.sum() < 0.05 or solved.sum() >= _MOST_EXACT:
                break
            nodes = np.argsort(-wanted)[: min(12, np.count_nonzero(wanted))]
            trials = [self.evidence.modelled(rest + leak.size * (np.arange(len(rest)) == node)) for node in nodes]
            signatures[:, nodes], solved[nodes] = view.whiten((np.array(trials) - without).T) / leak.size, True
            self.progress.update(0.95, "Weighing each place")
        return self._located(view, scores._replace(gain=self._loosened(view, leaks, number, scores.gain)))

    def _loosened(self, view: View, leaks: list[Leak], number: int, gain: Floats) -> Floats:
        """A place is also plausible if it fits once another leak has moved."""
        target = view.misfit + self._columns(view, leaks) @ [leak.size for leak in leaks]
        own = self._own_scores(view, leaks, number)
        for other in set(range(len(leaks))) - {number}:
            junctions, gains = self._pair_gains(view, target, leaks, (number, other))
            mine, theirs = (self._columns(view, [leaks[each]])[:, 0] for each in (number, other))
            columns = view.signatures[:, self.places.node[junctions]]
            kinship = (mine / np.linalg.norm(mine) - theirs / np.linalg.norm(theirs)) @ columns
            kinship /= np.maximum(np.linalg.norm(columns, axis=0), 1e-12)
            best = np.where(kinship[:, None] > kinship, gains, -np.inf).max(axis=1)
            if np.isfinite(best.max()):
                per_node = np.full(len(self.evidence.network.nodes), -1e6)
                per_node[self.places.node[junctions]] = np.maximum(best - best.max(), -1e6)
                gain = np.where(own.size > 0, np.maximum(gain, gain.max() + self.places.blend(per_node)), gain)
        return gain

    def _located(self, view: View, scores: Scores) -> Located:
        caution = _CAUTION * max(1.0, view.mean_square)
        probability = softmax(scores.gain / caution + scores.log_weight)
        return Located(probability, scores.size, scores.size_error * caution**0.5, _log_evidence(scores))
