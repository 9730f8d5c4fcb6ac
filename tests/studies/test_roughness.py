import numpy as np
import pandas as pd
import pytest

import pipedash
from pipedash.studies.examples import examples
from tests.epanet_oracle import solve_with_epanet

PIPES = [
    ("S", "A", 0),
    ("A", "B", 0),
    ("A", "C", 1),
    ("B", "D", 1),
    ("C", "D", 0),
    ("E", "F", 2),
    ("E", "G", 2),
    ("F", "G", 2),
]
HYDRANTS = [(node, flow) for node in "BCDFG" for flow in (12, 25)]
RIG = examples()["branched-rig"].folder / "study.toml"


def town(values, law="H-W", us=False, hydrant=("B", 0)):
    """A pump, two loops and a PRV. `values` are C or millimetres."""
    m, mm, lps = (1 / 0.3048, 1 / 25.4, 15.850323) if us else (1, 1, 1)
    rough = m if law == "D-W" else 1
    nodes = "".join(f"{n} 0 {lps * (2 + hydrant[1] * (n == hydrant[0]))}\n" for n in "SABCDEFG")
    pipes = "".join(f"{a}{b} {a} {b} {600 * m} {150 * mm} {values[g] * rough} 1\n" for a, b, g in PIPES)
    return (
        f"[JUNCTIONS]\n{nodes}[RESERVOIRS]\nR {20 * m}\n"
        f"[PIPES]\n{pipes}[PUMPS]\nU R S HEAD c\n[CURVES]\nc {50 * lps} {90 * m}\n"
        f"[VALVES]\nV D E {150 * mm} PRV {57 if us else 40} 0\n"
        f"[OPTIONS]\nUNITS {'GPM' if us else 'LPS'}\nHEADLOSS {law}\n[END]\n"
    )


def hydrant_tests(truth, law="H-W", us=False):
    rows = []
    for node, flow in HYDRANTS:
        state = solve_with_epanet(town(truth, law, us, (node, flow)).encode())
        row = {f"{n} head [m]": state.head[state.node_ids.index(n)] for n in "ABDFG"}
        rows.append(row | {"AB flow [m3/s]": state.flow[state.link_ids.index("AB")], f"{node} demand [L/s]": 2 + flow})
    return pd.DataFrame(rows)


def fit(folder, table, network=None, **keys):
    (folder / "n.inp").write_text(network or town([120] * 3))
    table.to_csv(folder / "m.csv", index=False)
    groups = {a + b: f"g{g}" for a, b, g in PIPES}
    return pipedash.run(
        {"kind": "roughness", "network": folder / "n.inp", "measurements": folder / "m.csv", "groups": groups} | keys
    )


TRUTH = [95, 135, 70]


def noisy(table, seed):
    sizes = [0.2 * ("head" in name) + 1e-4 * ("flow" in name) for name in table]
    return table + sizes * np.random.default_rng(seed).standard_normal(table.shape)


@pytest.mark.parametrize(
    ("law", "us", "start", "truth"),
    [
        ("H-W", False, 120, TRUTH),
        ("H-W", True, 120, TRUTH),
        ("D-W", False, 0.1, [0.8, 0.05, 2]),
        ("D-W", True, 0.1, [0.8, 0.05, 2]),
        ("C-M", False, 0.011, [0.013, 0.009, 0.016]),
    ],
)
def test_exact_data_give_the_true_values_and_a_file_that_epanet_agrees_with(tmp_path, law, us, start, truth):
    table, text = hydrant_tests(truth, law, us), town([start] * 3, law, us)
    result = fit(tmp_path, table, text)
    found = result.tables["parameters"]
    assert list(found.value * (1000 if law == "D-W" else 1)) == pytest.approx(truth, rel=0.005)
    assert found.identifiable.all()
    ours, theirs = (solve_with_epanet(each.encode()).head for each in (result.network, town(truth, law, us)))
    assert ours == pytest.approx(theirs, abs=0.01)
    lines = zip(text.splitlines(), result.network.splitlines(), strict=True)
    assert {
        k for old, new in lines for k, (a, b) in enumerate(zip(old.split(), new.split(), strict=True)) if a != b
    } == {5}
    check = result.tables["flow_check"]
    assert list(check.predicted_m3s) == pytest.approx(list(check.measured_m3s), rel=0.01)


def test_intervals_hold_the_truth(tmp_path):
    table = hydrant_tests(TRUTH)
    found = [fit(tmp_path, noisy(table, seed)).tables["parameters"] for seed in range(100)]
    held = np.sum([(each.low <= TRUTH) & (each.high >= TRUTH) for each in found], axis=0)
    assert ((held >= 88) & (held <= 99)).all(), held


def test_pipes_in_series_are_flagged_and_the_suggested_groups_are_determined(tmp_path):
    table = (
        hydrant_tests(TRUTH)
        .drop(columns=["A head [m]", "B head [m]", "AB flow [m3/s]"])
        .iloc[4:]
        .dropna(axis=1, how="all")
    )
    result = fit(tmp_path, noisy(table, 0), groups="pipe")
    assert not result.tables["parameters"].identifiable.all()
    assert result.tables["where_to_measure"].node[0] in "ABC"
    assert (
        fit(tmp_path, noisy(table, 0), groups=result.details["suggested_groups"])
        .tables["parameters"]
        .identifiable.all()
    )


def test_bounds_spikes_and_offsets_are_pointed_out(tmp_path):
    table = noisy(hydrant_tests(TRUTH), 1)
    assert list(fit(tmp_path, table, bounds=[80, 150]).tables["parameters"].at_bound) == [False, False, True]
    sensors = fit(tmp_path, table.assign(**{"B head [m]": table["B head [m]"] + 3})).tables["sensors"]
    assert list(sensors.sensor[sensors.suspect]) == ["B"]
    table.loc[3, "D head [m]"] += 15
    result = fit(tmp_path, table, robust=True)
    assert list(result.tables["fit"].query("suspect").sensor) == ["D"]
    assert list(result.tables["parameters"].value) == pytest.approx(TRUTH, rel=0.03)


def test_bad_input_is_named(tmp_path):
    table = hydrant_tests(TRUTH)
    with pytest.raises(pipedash.InputError, match="Did you mean 'AB'"):
        fit(tmp_path, table.rename(columns={"AB flow [m3/s]": "ABB flow [m3/s]"}))
    with pytest.raises(pipedash.InputError, match="in metres"):
        fit(tmp_path, table, town([0.1] * 3, "D-W"), bounds=[40, 160])
    result = fit(tmp_path, table.assign(**{"V status": ["closed"] + ["open"] * 9}))
    assert any("F is cut off from every source in line 2" in text for text in result.warnings)


def test_a_clock_time_allows_for_the_models_start(tmp_path):
    text = "[JUNCTIONS]\nJ 10 0\n[RESERVOIRS]\nR 50 p\n[PIPES]\nP R J 9 99 99\n[PATTERNS]\np 1 2 3\n"
    text += "[TIMES]\nSTART CLOCKTIME 6 AM\n[OPTIONS]\nUNITS LPS\nSPECIFIC GRAVITY 0.5\n"
    result = fit(tmp_path, pd.DataFrame({"time": ["07:00", "08:00"], "J pressure [m]": [45, 70]}), text, groups="all")
    assert list(result.tables["fit"].start) == pytest.approx([100, 150])
    assert result.metrics["rmse_m"] < 1e-6


@pytest.mark.parametrize("method", ["lm", "hybrid"])
def test_the_branched_rig(method):
    result = pipedash.run(RIG, method=method)
    found = result.tables["parameters"]
    assert list(found.identifiable) == [True, True, False, False, True]
    assert (np.abs(found.value - [116, 149, 140, 140, 109]) < [6, 12, 10, 10, 20]).all()
    assert result.metrics["rmse_m"] < 0.245


def test_fittings_replace_the_minor_loss():
    result = pipedash.run(RIG, fittings={"P3": {"elbow-90": 2, "inlet": 1}})
    assert next(line for line in result.network.splitlines() if line.startswith("P3")).split()[6] == "2.3"


def test_the_field_district(reference):
    assert pipedash.run(reference / "cases/field-district/study.toml").metrics["rmse_validation_m"] < 0.37
