import numpy as np
import pytest

from pipedash.calibration.samples import front_time, interpolate, samples_of, white_noise


@pytest.mark.parametrize("seed", range(5))
def test_interpolation_is_exact_for_parabolas(seed):
    random = np.random.default_rng(seed)
    curve, steps = np.polynomial.Polynomial(random.normal(size=3)), random.uniform(1, 18, 50)
    assert interpolate(curve(np.arange(20.0)), steps) == pytest.approx(curve(steps))


def test_the_trace_is_level_before_it_starts():
    assert interpolate(np.array([3.0, 9.0, 4.0]), np.array([-50.0, -1.0, 0.0, 2.0])).tolist() == [3, 3, 3, 4]


def test_averaging_the_readings_does_not_bias_the_peaks():
    time = np.random.default_rng(0).uniform(0.1, 10, 200_000)
    samples = samples_of(time, np.sin(20 * time)).condensed(200)
    predicted = samples.predict(np.sin(20 * np.arange(11_000) * 1e-3), 1e-3, 0.0)
    assert len(samples.time) == 200 and samples.rows.sum() == len(time)
    assert predicted @ samples.value / (predicted @ predicted) == pytest.approx(1, abs=1e-3)
    assert np.abs(samples.value).max() < 0.97  # which a model read at single instants would overshoot


def test_the_front_and_the_noise_overlook_a_spike():
    time = np.arange(4000) * 1e-3
    values = 10.0 * (time >= 2.5) + np.random.default_rng(0).normal(0, 0.1, len(time))
    values[300] = 500
    assert front_time(time, values) == pytest.approx(2.5, abs=2e-3)
    assert white_noise(values) == pytest.approx(0.1, rel=0.1)
