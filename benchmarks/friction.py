"""The cost and the accuracy of friction calibration.

Run `python -m benchmarks.friction`. The peer is SciPy's `least_squares` wrapped round a transient study, which is how
one calibrates without pipedash's fit. It is given the true time offset.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import lfilter

import pipedash
from pipedash.arrays import Floats
from pipedash.studies.examples import examples

EXAMPLE = examples()["friction-fit"]
FACTOR, SPEED, OFFSET = 0.036, 1417.0, 0.8
FINE_STEP = 117 / SPEED / 800
RIG: dict[str, Any] = {key: EXAMPLE.keys()[key] for key in ("friction", "viscosity", "events")}
RIG["network"] = str(EXAMPLE.folder / "network.inp")


def heads(times: Floats, factor: float, speed: float, **keys: Any) -> Floats:
    values = {"friction_factor": float(factor), "wave_speed": float(speed), "duration": float(times[-1]), **keys}
    table = pipedash.run(RIG, kind="transient", probes=["valve"], **values).tables["heads"]
    return np.interp(times, table["time_s"], table["valve"])


def against_the_peer() -> None:
    pipedash.run(EXAMPLE.folder / "study.toml")
    for speed in (0.75 * SPEED, 1350.0, 1.25 * SPEED):
        began = time.process_time()
        result = pipedash.run(EXAMPLE.folder / "study.toml", wave_speed=speed)
        ours, table = time.process_time() - began, result.tables["fit"]
        began = time.process_time()
        peer = least_squares(
            lambda x, table=table: heads(table["time_s"].to_numpy() - OFFSET, *x) - table["measured"].to_numpy(),
            [0.02, speed],
            bounds=([1e-3, 500], [1, 3000]),
            x_scale=[0.02, 1000],
        )
        theirs, (factor, found, _) = time.process_time() - began, result.tables["parameters"]["value"]
        print(
            f"from {speed:4.0f} m/s: f {factor:.5f}, {found:.1f} m/s in {ours:.2f} s; "
            f"peer f {peer.x[0]:.5f}, {peer.x[1]:.1f} m/s; time ratio {ours / theirs:.2f}"
        )


def coverage(folder: Path, trials: int = 100) -> None:
    """The data come from a finer grid than the fit chooses."""
    times, path = np.arange(0, 2, 1e-3), folder / "trace.csv"
    truth = heads(times, FACTOR, SPEED, time_step=FINE_STEP)
    for name, memory in (("white", 0.0), ("correlated", 0.9)):
        held = 0
        for seed in range(trials):
            shocks = np.random.default_rng(seed).normal(0, 0.1 * np.sqrt(1 - memory**2), len(times) + 500)
            readings = truth + lfilter([1], [1, -memory], shocks)[500:]
            pd.DataFrame({"time [s]": times, "valve head [m]": readings}).to_csv(path, index=False)
            result = pipedash.run(RIG, kind="friction", measurements=path, friction_factor=0.02, wave_speed=1350.0)
            row = result.tables["parameters"].iloc[0]
            held += row["low"] <= FACTOR <= row["high"]
        print(f"{name} noise: the 95% interval holds f in {held} of {trials}")


def million_rows(folder: Path) -> None:
    times, path = np.arange(1_000_000) * 1e-5, folder / "million.csv"
    truth = heads(times - OFFSET, FACTOR, SPEED, time_step=FINE_STEP)
    readings = truth + np.random.default_rng(0).normal(0, 0.1, len(times))
    pd.DataFrame({"time [s]": times, "valve head [m]": readings}).to_csv(path, index=False, float_format="%.5f")
    keys = {"friction_factor": 0.02, "wave_speed": 1350.0, "fit": EXAMPLE.keys()["fit"]}
    began = time.process_time()
    result = pipedash.run(RIG, kind="friction", measurements=path, **keys)
    print(f"a million rows in {time.process_time() - began:.1f} s: {result.headline}")


if __name__ == "__main__":
    against_the_peer()
    with tempfile.TemporaryDirectory() as scratch:
        million_rows(Path(scratch))
        coverage(Path(scratch))
