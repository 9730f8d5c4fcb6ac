"""Seeded synthetic networks with every kind of element, and a check of a state against the physical rules."""

import numpy as np

from pipedash.network.model import LinkKind, Status
from pipedash.steady.headloss import pipe_headloss
from pipedash.steady.pumps import pump_curve


def random_network(seed: int) -> bytes:
    rng = np.random.default_rng(seed)
    width, height = rng.integers(3, 7, size=2)
    count, law = width * height, rng.choice(["H-W", "D-W", "C-M"])
    roughness = {"H-W": (80, 140), "D-W": (0.01, 2), "C-M": (0.009, 0.015)}[law]
    rows = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CURVES")}
    rows |= {"EMITTERS": [], "LEAKAGE": [], "OPTIONS": ["UNITS LPS", f"HEADLOSS {law}"]}

    def add(section, *values):
        rows[section].append(" ".join(f"{v:.5g}" if isinstance(v, float) else str(v) for v in values))

    def pipe(name, start, end, status="OPEN"):
        size, minor = rng.choice([100, 150, 200, 300]), rng.choice([0, 0, 5])
        add("PIPES", name, start, end, rng.uniform(50, 800), size, rng.uniform(*roughness), minor, status)
        if rng.random() < 0.03:
            add("LEAKAGE", name, rng.uniform(0, 5), rng.uniform(0, 0.05))

    for node in range(count):
        add("JUNCTIONS", f"J{node}", rng.uniform(0, 25), rng.uniform(0, 5) * (rng.random() < 0.7))
        if rng.random() < 0.04:
            add("EMITTERS", f"J{node}", rng.uniform(0.05, 1))
    pairs = [(n, n + 1) for n in range(count) if (n + 1) % width and (n < width or rng.random() < 0.6)]
    with_valve = set()
    for number, pair in enumerate(pairs + [(n, n + width) for n in range(count - width)]):
        start, end = (f"J{node}" for node in (pair if rng.random() < 0.85 else pair[::-1]))
        if rng.random() < 0.2 and not with_valve & {start, end}:
            with_valve |= {start, end}
            kind = rng.choice(["PRV", "PRV", "PSV", "FCV", "TCV", "GPV", "PCV", "PBV"])
            setting = {"GPV": "LOSS", "PBV": rng.uniform(0, 2), "FCV": rng.uniform(1, 20)}.get(
                kind, rng.uniform(20, 70)
            )
            add("VALVES", f"V{number}", start, end, 150, kind, setting, rng.choice([0, 2]))
        else:
            pipe(f"P{number}", start, end, rng.choice(["OPEN", "CV", "CLOSED"], p=[0.88, 0.1, 0.02]))
    rows["CURVES"] += ["LOSS 0 0", "LOSS 10 1", "LOSS 50 12"]

    add("RESERVOIRS", "R", rng.uniform(60, 100))
    pipe("MAIN", "R", "J0")
    if rng.random() < 0.6:
        add("TANKS", "T", rng.uniform(50, 90), rng.choice([0, 2, 2, 5]), 0, 5, 10, 0)
        pipe("RISER", "T", f"J{rng.integers(count)}")
    for number in range(rng.integers(3)):
        add("RESERVOIRS", f"W{number}", rng.uniform(0, 30))
        add(
            "PUMPS",
            f"U{number}",
            f"W{number}",
            f"J{rng.integers(count)}",
            f"HEAD C{number} SPEED",
            rng.uniform(0.8, 1.2),
        )
        flow, head = rng.uniform(10, 50), rng.uniform(40, 80)
        shapes = [(1, 1)], [(0, rng.uniform(1.1, 1.5)), (1, 1), (2, 0.4)], [(0, 1.2), (0.5, 1.15), (1, 1), (2, 0.3)]
        for x, y in shapes[rng.integers(3)]:
            add("CURVES", f"C{number}", x * flow, y * head)
    if rng.random() < 0.3:
        rows["OPTIONS"] += [
            "DEMAND MODEL PDA",
            "MINIMUM PRESSURE 10",
            f"REQUIRED PRESSURE {rng.choice([10.2, 30, 60])}",
        ]
    return "".join(f"[{name}]\n" + "".join(f"{row}\n" for row in lines) for name, lines in rows.items()).encode()


def imbalance(network, state):
    """Per node, inflow less outflow."""
    links, count = network.links, len(network.nodes)
    inflow = np.bincount(links.end, state.flow, count) - np.bincount(links.start, state.flow, count)
    return inflow - state.demand - state.leakage


def broken_rules(network, state, tolerance=2e-4):
    """The ids of the links whose flow, heads and status contradict each other."""
    links, flow = network.links, state.flow
    drop, pressure = state.head[links.start] - state.head[links.end], state.head - network.nodes.elevation
    loss = pipe_headloss(network, np.arange(len(links)), flow)
    broken = []
    for link in np.flatnonzero(state.connected[links.start] & state.connected[links.end]):
        kind, status, setting = links.kind[link], state.status[link], state.setting[link]
        slack = drop[link] - loss[link]
        excess = {
            LinkKind.PRV: pressure[links.end[link]] - setting,
            LinkKind.PSV: setting - pressure[links.start[link]],
            LinkKind.FCV: 1e3 * (flow[link] - setting),
        }.get(kind)
        if kind == LinkKind.PUMP:
            spare = drop[link] + pump_curve(network.pumps[link]).head(flow[link], setting)
            sound = spare < tolerance and (status == Status.CLOSED or spare > -tolerance)
        elif status == Status.CLOSED:
            sound = kind == LinkKind.PIPE or slack < tolerance or (excess is not None and excess > -tolerance)
        elif excess is None:
            sound = kind > LinkKind.PUMP or abs(slack) < 1e-6
        elif status == Status.ACTIVE:
            sound = abs(excess) < tolerance and slack > -tolerance
        else:
            sound = excess < tolerance and abs(slack) < tolerance
        if not sound or (LinkKind.CHECK_PIPE <= kind <= LinkKind.PSV and flow[link] < -1e-7):
            broken.append(links.ids[link])
    return broken
