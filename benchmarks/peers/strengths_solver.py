"""The same process in STReNGTHS's Gillespie solver, with one cell for each node.

There a particle crosses a link at D times the link's surface over the cell's volume. So a link's
surface is its weight, and a cell's volume is its summed weight. A pair reacts at a rate over the
volume, which each cell's own rate constant makes up for.
"""

from dataclasses import replace

import numpy as np
import strengths
from common import cpu_seconds
from scipy import stats
from scipy.sparse.linalg import expm_multiply
from strengths.rdgraphspace import RDGraphSpace, RDGraphSpaceEdge, RDGraphSpaceNode

from depsim.model import Model
from depsim.spaces.network import Network
from depsim.theory.exact import MasterEquation


def system_of(network, config):
    """D_A and D_B must be the same everywhere. Cells with equal rates share an environment."""
    volumes = network.strengths
    rates = np.column_stack([network.lam * volumes, network.by_site(network.r)])
    kinds, kind_of = np.unique(rates, axis=0, return_inverse=True)
    names = [f"kind{i}" for i in range(len(kinds))]
    infection, recovery = (dict(zip(names, column.tolist(), strict=True)) for column in kinds.T)
    reactions = strengths.RDNetwork(
        [strengths.Species("A", D=network.D_A), strengths.Species("B", D=network.D_B)],
        [strengths.Reaction("A + B -> 2 B", infection), strengths.Reaction("B -> A", recovery)],
        names,
    )
    weights = np.broadcast_to(network.weights, len(network.ends)).tolist()
    space = RDGraphSpace(
        [RDGraphSpaceNode(*node) for node in zip(volumes.tolist(), kind_of.tolist(), strict=True)],
        [RDGraphSpaceEdge(*ends, w) for ends, w in zip(network.ends, weights, strict=True)],
    )
    return strengths.RDSystem(reactions, space, state=np.ravel(config).tolist())


def script_of(system, time, sampling):
    return strengths.RDScript(
        system, [0, time], sampling_policy=sampling, rng_seed=1, init_state_processing="none"
    )


def nanoseconds(script, events):
    """Of an event, without the time for setting up."""
    solver = strengths.gillespie_engine()
    solver.setup(script)
    seconds = cpu_seconds(solver.iterate_n, events)
    solver.finalize()
    return 1e9 * seconds / events


def check(runs=2500, t=2.0):
    """Deviations of each node's mean a and b from the master equation, and from two wrong ones."""
    ends, weights = np.array([[0, 1], [1, 2], [2, 0], [3, 2]]), np.array([1.0, 0.2, 2.5, 1.4])
    r, lam = np.array([0.15, 0.6, 0.3, 0.7]), np.array([1.4, 0.2, 0.5, 2.6])
    network, config = Network(4, ends, 0.5, 0.25, r, lam, weights), [[2, 0, 0, 2], [1, 1, 0, 0]]
    script, solver = (
        script_of(system_of(network, config), t, "on_iteration"),
        strengths.gillespie_engine(),
    )
    found = []
    for script.rng_seed in range(runs):
        solver.setup(script)
        while solver.iterate_n(1000):
            pass
        history = solver.get_output()
        solver.finalize()
        last = np.searchsorted(history.t.value, t, "right") - 1
        found.append(history.data.value.reshape(-1, 8)[last])

    def worst(network):
        equation = MasterEquation(Model(0, 0, 0, L=4, rho=1.5), network)
        states = np.hstack([equation.a, equation.b])
        P = expm_multiply(equation.generator * t, (states == np.ravel(config)).all(axis=1) * 1.0)
        return float(np.abs((np.mean(found, axis=0) - P @ states) / stats.sem(found)).max())

    exact = worst(network)
    controls = worst(replace(network, weights=1.0)), worst(replace(network, lam=1.5 * lam))
    if not exact < 4 < min(controls):
        raise SystemExit(f"STReNGTHS simulates another process: {exact:.1f} sigma")
    names = ["sigma from exact", "from equal weights", "from 1.5 lambda"]
    return [dict(zip(names, (exact, *controls), strict=True))]
