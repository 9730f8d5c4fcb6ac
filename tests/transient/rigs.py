"""Small synthetic networks for transient tests, in litres per second and millimetres."""

import math

import numpy as np

import pipedash
from pipedash.units import GRAVITY

AREA = math.pi / 4 * 0.5**2  # of the usual pipe
IMPEDANCE = 1000 / (GRAVITY * AREA)


def model(**sections):
    """Rows are separated by commas."""
    sections["options"] = "UNITS LPS," + sections.get("options", "HEADLOSS H-W")
    return "".join(f"[{name.upper()}]\n" + rows.replace(",", "\n") + "\n" for name, rows in sections.items())


def line(length=1000, demand=100, head=100):
    return model(reservoirs=f"R {head}", junctions=f"J 0 {demand}", pipes=f"P R J {length} 500 120")


def pumped(length=1000, lift=30, **more):
    """The pump gives 40 − 1000 Q² metres."""
    sections = {
        "reservoirs": f"S 0,R {lift}",
        "junctions": "J 0 0",
        "pipes": f"P J R {length} 500 120",
        "pumps": "U S J HEAD C",
        "curves": "C 0 40,C 100 30,C 200 0",
    }
    return model(**sections | more)


def event(kind, at, times, values, **more):
    return {"type": kind, "at": at, "times": times, "values": values, **more}


def stop(at="J", within=0.0):
    return event("demand", at, [0, within], [1, 0])


def trace(result, table, column, times=None):
    frame = result.tables[table]
    return frame[column].to_numpy() if times is None else np.interp(times, frame.time_s, frame[column])


def swing(result):
    """The farthest that any node's head moves from its steady value."""
    nodes = result.tables["nodes"]
    return max((nodes.head_max_m - nodes.head_steady_m).max(), (nodes.head_steady_m - nodes.head_min_m).max())


def told(result):
    return "\n".join(result.warnings)


class Bench:
    """Runs studies on models given as text."""

    def __init__(self, folder):
        self._path = folder / "model.inp"

    def study(self, text, **keys):
        self._path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return {"kind": "transient", "network": self._path, "duration": 5, "wave_speed": 1000} | keys

    def run(self, text, **keys):
        return pipedash.run({key: value for key, value in self.study(text, **keys).items() if value is not None})

    def ideal(self, text, **keys):
        return self.run(text, **{"friction": "steady", "friction_factor": 0} | keys)

    def steady(self, text):
        return pipedash.run({"kind": "steady", "network": self.study(text)["network"]})


def demand_stop(network, steady):
    """Of the largest demand, if there is one."""
    demand = np.nan_to_num(steady.tables["nodes"].demand_m3s) * network.nodes.is_junction
    return [stop(network.nodes.ids[demand.argmax()], 0.5)] if demand.max() > 0 else []


def upheavals(network, steady):
    """Every running pump trips, every valve that carries water slams, and the largest demand stops."""
    links, head = network.links, steady.tables["nodes"].head_m.to_numpy()
    flowing = steady.tables["links"].flow_m3s.abs().to_numpy() > 1e-6
    lifting = [k for k in network.pumps if flowing[k] and head[links.end[k]] > head[links.start[k]]]
    return [
        *({"type": "pump-trip", "at": links.ids[k]} for k in lifting),
        *(event("valve", links.ids[k], [0.5], [0]) for k in np.flatnonzero(links.is_valve & flowing)),
        *demand_stop(network, steady),
    ]
