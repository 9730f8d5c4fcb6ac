"""Whether a fitted simulation explains each sensor's trace."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from pipedash.arrays import Floats
from pipedash.calibration.misfit import root_mean_square
from pipedash.calibration.samples import front_time, white_noise
from pipedash.calibration.trace_fit import TraceFit

POOR = 0.15  # of the swing, left unexplained
ROUGH = 0.01
WRONG_SURGE = 0.06
_STEADY_READINGS = 10
_QUIET_SENSOR = 0.25  # a sensor is judged against at least this share of the largest swing


class Agreement(NamedTuple):
    """Of one sensor. A swing is a standard deviation over time."""

    unexplained: float  # the residual beyond the noise, over the swing
    surge: float  # the measured size of the first waves over the simulated; 1 unless they clearly differ
    level: float  # the mean of measured less simulated, in the sensor's unit; 0 if within the noise
    level_before: float  # the same before the first wave arrives
    flat: bool  # the readings show no wave where the model has one
    still: bool  # the model has no wave here


def pearson(first: Floats, second: Floats) -> float:
    """0 if either is constant."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) > 0 and np.ptp(second) > 0 else 0.0


def pooled_pearson(found: TraceFit) -> float:
    """About each sensor's own mean, so that the sensors' different levels do not pass for agreement."""
    misfit = found.misfit
    measured, predicted = (
        np.concatenate([values[rows] - values[rows].mean() for rows in misfit.series]) * misfit.weights[misfit.sensor]
        for values in (misfit.measured, found.predicted)
    )
    return pearson(measured, predicted)


def agreements(found: TraceFit) -> list[Agreement]:
    misfit = found.misfit
    swings = np.array([found.predicted[rows].std() for rows in misfit.series]) * misfit.weights
    floors = max(_QUIET_SENSOR * swings.max(), 1e-6) / misfit.weights
    return [
        _agreement(each.time, each.value, found.predicted[rows], floor, misfit.period)
        for each, rows, floor in zip(misfit.samples, misfit.series, floors, strict=True)
    ]


def _agreement(time: Floats, measured: Floats, predicted: Floats, floor: float, period: float) -> Agreement:
    errors, swing = measured - predicted, float(predicted.std())
    noise = white_noise(errors)
    smooth = median_filter(errors, 3, mode="mirror")
    errors = np.where(np.abs(errors - smooth) > 6 * noise, smooth, errors)  # a lone spike is not the model's fault
    excess = math.sqrt(max(root_mean_square(errors) ** 2 - noise**2, 0.0))
    surge, level = 1.0, float(errors.mean())
    early = np.abs(time - front_time(time, predicted)) <= period
    waves = predicted[early] - predicted[early].mean()
    if swing >= floor and waves.any():
        gap = float(waves @ errors[early] / (waves @ waves))
        surge += gap * (abs(gap) > 4 * noise / np.linalg.norm(waves))
    shown = float((predicted + errors).std())
    flat = swing >= floor and math.sqrt(max(shown**2 - noise**2, 0.0)) < 0.02 * swing
    level *= abs(level) > noise
    before = errors[: np.argmax(np.abs(predicted - predicted[0]) > 0.01 * swing)]
    clear = len(before) >= _STEADY_READINGS and abs(before.mean()) > 2 * before.std()
    level_before = float(before.mean()) if clear else 0.0
    return Agreement(excess / max(swing, floor), surge, level, level_before, flat, swing < 1e-2 * floor)
