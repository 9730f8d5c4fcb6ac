"""Typical loss coefficients of fittings, in velocity heads. Real ones vary by a third or more with make and size."""

from collections.abc import Mapping

FITTINGS = {
    "elbow-90": 0.9,
    "elbow-90-long": 0.6,
    "elbow-90-mitred": 1.1,
    "elbow-45": 0.4,
    "return-bend": 2.2,
    "tee-run": 0.6,
    "tee-branch": 1.8,
    "inlet": 0.5,
    "inlet-rounded": 0.05,
    "inlet-projecting": 0.8,
    "outlet": 1.0,
    "gate-valve": 0.2,
    "butterfly-valve": 0.4,
    "ball-valve": 0.05,
    "check-valve": 2.5,
    "angle-valve": 5.0,
    "globe-valve": 10.0,
}


def minor_loss(counts: Mapping[str, float]) -> float:
    """The coefficient of a pipe with so many of each fitting. Valves are fully open."""
    return round(sum(FITTINGS[name] * count for name, count in counts.items()), 10)
