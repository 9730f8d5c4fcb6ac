"""The weighting functions of convolution friction, as sums of exponentials: W(τ) = Σ m·exp(−n·τ), with τ = 4νt/D².

With the flow linear within a step, each term's share of the convolution follows from its share a step earlier:
y ← exp(−nΔτ)·y + m·(1 − exp(−nΔτ))/(nΔτ)·Δu. The terms are spaced geometrically, so their number grows as Δτ shrinks.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import jn_zeros

from pipedash.arrays import Bools, Floats, Ints
from pipedash.transient.records import TERMS_PER_PASS
from pipedash.transient.wall_laws import LAMINAR_LIMIT

_TERMS = 32
_SPACING = 0.65  # in ln √n
_FORGOTTEN = 4.0  # a term with nΔτ beyond this has no memory worth keeping


class Terms(NamedTuple):
    counts: Ints  # per pipe
    decay: Floats
    weight: Floats  # of Δu, giving the head lost over one reach


def vardy_brown_shear_decay(reynolds: Floats) -> Floats:
    """B in W = exp(−Bτ)/(2√(πτ)), for smooth pipes at 2,000 < Re < 10⁸ (Vardy & Brown 2003)."""
    reynolds = np.clip(reynolds, LAMINAR_LIMIT, 1e8)
    return reynolds ** np.log10(15.29 / reynolds**0.0567) / 12.86


def _turbulent_terms(shear_decay: Floats) -> tuple[Floats, Floats]:
    """W = (√B/π) ∫₀^∞ exp(−Bτ cosh²x) cosh x dx, for which the midpoint rule converges exponentially."""
    cosh = np.cosh((np.arange(_TERMS) + 0.5) * _SPACING)
    return np.outer(np.sqrt(shear_decay), cosh * _SPACING / np.pi), np.outer(shear_decay, cosh**2)


def zielke_weight(tau: Floats) -> Floats:
    """W = Σ exp(−j²τ) over the zeros j of J₂; for small τ, its expansion in √τ (Zielke 1968)."""
    expansion = np.polyval([-0.351563, 0.396696, 0.9375, 1.057855, -1.25, 0.282095], np.sqrt(tau)) / np.sqrt(tau)
    return np.where(tau < 1e-3, expansion, np.exp(-np.outer(tau, jn_zeros(2, 50) ** 2)).sum(axis=1))


@cache
def _laminar_terms() -> tuple[Floats, Floats]:
    first, second = jn_zeros(2, 2)
    rates = np.append(first, 1.08 * second * np.exp(0.96 * _SPACING * np.arange(_TERMS - 1))) ** 2
    tau = np.geomspace(0.5 / rates[-1], 0.15, 600)
    relative = np.exp(-np.outer(tau, rates)) * np.sqrt(rates) / zielke_weight(tau)[:, None]
    return np.linalg.lstsq(relative, np.ones_like(tau))[0] * np.sqrt(rates), rates


def exponential_terms(tau_step: Floats, reynolds: Floats, laminar: Bools) -> Terms:
    """The recursion's coefficients for each pipe, end to end. `tau_step` is Δτ."""
    size, rate = _turbulent_terms(vardy_brown_shear_decay(reynolds))
    if laminar.any():
        size[laminar], rate[laminar] = _laminar_terms()
    per_step = rate * tau_step[:, None]
    needed = (per_step < _FORGOTTEN).sum(axis=1) + 1
    counts = np.minimum(-(-needed // TERMS_PER_PASS) * TERMS_PER_PASS, _TERMS)

    # The slope (16ν/gD²)·∫W·∂V/∂t over a reach aΔt is 4Δτ·∫W·∂u/∂t. `inertia` is a term's whole area.
    inertia = 4 * size / rate
    decay = np.exp(-per_step)
    weight = -inertia * np.expm1(-per_step)

    # The last term stands for all faster ones, with their area and their first step's weight.
    column, rows = np.arange(_TERMS), np.arange(len(counts))
    fast = column >= counts[:, None] - 1
    weight[rows, counts - 1] = (weight * fast).sum(axis=1)
    decay[rows, counts - 1] = 1 - weight[rows, counts - 1] / (inertia * fast).sum(axis=1)
    kept = column < counts[:, None]
    return Terms(counts, decay[kept], weight[kept])
