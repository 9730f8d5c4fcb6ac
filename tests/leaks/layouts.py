"""How well layouts of loggers locate leaks, judged with EPANET alone."""

import numpy as np

from tests.leaks.scenarios import Town, distance


def mean_errors(content, meters, layouts, flow, leaks=40, hours=(3, 8, 13, 19), seed=0):
    """Per layout, the mean distance from a noisy leak in a wrong model to the best-correlated pipe's first node."""
    names = sorted({name for layout in layouts for name in layout})
    model = Town(content, names, meters, error=0, noise=0, demand_noise=0, weather=0)
    truth = Town(content, names, meters, seed=seed + 1, demand_noise=0.05, weather=0.01)
    network, (pipes, shares) = model.network, model.streets()
    usual = model.day(hours=hours).to_numpy()
    signatures = np.array([model.day({pipe: (0.5, flow)}, hours=hours).to_numpy() - usual for pipe in pipes])
    true_pipes = np.random.default_rng(seed).choice(pipes, leaks, p=shares)
    baseline = np.mean([truth.day(seed=1000 + day, hours=hours).to_numpy() for day in range(4)], axis=0)
    seen = np.array([truth.day({p: (0.5, flow)}, k, hours).to_numpy() - baseline for k, p in enumerate(true_pipes)])
    scale = np.concatenate([np.full(len(names), 0.02), 0.02 * np.abs(usual[:, len(names) :]).mean(axis=0) + 0.01])
    errors = []
    for layout in layouts:
        columns = [names.index(name) for name in layout] + list(range(len(names), len(scale)))
        known, read = ((each / scale)[:, :, columns].reshape(len(each), -1) for each in (signatures, seen))
        best = (read @ known.T / (np.linalg.norm(known, axis=1) + 1e-12)).argmax(axis=1)
        found = [network.nodes.ids[network.links.start[network.links.index[pipes[k]]]] for k in best]
        errors.append(np.mean([distance(network, [node], pipe) for node, pipe in zip(found, true_pipes, strict=True)]))
    return np.array(errors)


def random_layouts(network, size, count=20, seed=0):
    random, junctions = np.random.default_rng(seed), np.array(network.nodes.ids)[network.nodes.is_junction]
    return [random.choice(junctions, size, replace=False).tolist() for _ in range(count)]
