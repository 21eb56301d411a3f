"""What an event costs on graphs and with disorder, against the built-in ring of as many sites.

An event is a hop, a recovery or an infection in one replica. All cases run as a qs job does, after
a brief relaxation, and are interleaved. Name studies as arguments to run only those.
"""

import sys
from importlib.util import find_spec

import numpy as np
from common import CRITICAL, SLOW_B, VERY_SLOW_B, cpu_seconds, job, processor, show, vector_unit

from depsim.config.space import disorder_text, graph_text
from depsim.engine.wide import replicas as bank
from depsim.realization import network_of
from depsim.running.compile_cache import started

EQUAL = CRITICAL["(0.5, 0.5)"]
HUBS = {"graph": graph_text({"generator": "barabasi_albert", "m": 3})}
SPACES = {
    "Barabasi-Albert": HUBS,
    "random regular": {"graph": graph_text({"generator": "random_regular", "degree": 4})},
    "ring, factors on r": {"disorder": disorder_text({"r": {"uniform": [0.5, 1.5]}})},
    "ring, factors on D_A": {"disorder": disorder_text({"D_A": {"values": [1, 0.2]}})},
}
KERNELS = ("slots", "wide")
# Each replica first runs so long. A large critical ring goes on losing B, and getting cheaper.
SETTLE_TIME = {"slots": 512, "wide": 32, "lanes": 32}
SLICE_EVENTS, ROUNDS = 4e6, 7


class Case:
    def __init__(self, **keys):
        self.job = job(**keys, relax=0, saved_configs=10)
        self.network, self.simulation = network_of(self.job), started(self.job)
        self.tick = self.simulation.tick_time
        self.simulation.advance(round(SETTLE_TIME[self.job.kernel] * self.job.replicas / self.tick))

    def configs(self):
        if self.job.replicas == 1:
            return [self.simulation.history.config.copy()]
        replicas = self.simulation.replicas
        if self.job.kernel == "lanes":
            n, b = np.divmod(replicas.rows.T[:4].astype(int), 16)
            return list(zip(n - b, b, strict=True))
        return (
            bank.columns(replicas, np.arange(4)).T.reshape(4, -1, 2).transpose(0, 2, 1).astype(int)
        )

    def rho_B(self):
        return np.mean([b for _, b in self.configs()])

    def event_rate(self):
        net = self.network
        rates = [net.D_A * a + (net.D_B + net.r + net.lam * a) * b for a, b in self.configs()]
        return np.sum(rates) / len(rates)

    def nanoseconds(self):
        """Of an event, over the next slice."""
        before = self.event_rate()
        ticks = max(1, round(SLICE_EVENTS / (before * self.tick)))
        seconds = cpu_seconds(self.simulation.advance, ticks)
        return 1e9 * seconds / (ticks * self.tick * (before + self.event_rate()) / 2)


def interleaved(cases):
    """For each case, the nanoseconds of an event in each round."""
    rounds = np.array([[case.nanoseconds() for case in cases.values()] for _ in range(ROUNDS)])
    return dict(zip(cases, rounds.T, strict=True))


def against_the_ring(rates, L, spaces):
    """A row for each of the spaces. Each ratio is taken within a round."""
    cases = {
        (name, kernel): Case(**rates, **keys, L=L, kernel=kernel)
        for name, keys in ({"ring": {}} | spaces).items()
        for kernel in KERNELS
    }
    cases["ring", "lanes"] = Case(**rates, L=L, kernel="lanes")
    times = interleaved(cases)
    for name in spaces:
        row = {"space": name, "sites": L, "(D_A, D_B)": (rates["D_A"], rates["D_B"])}
        for kernel in KERNELS:
            row[f"{kernel}, ns"] = np.median(times[name, kernel])
            row[f"{kernel} / ring"] = np.median(times[name, kernel] / times["ring", kernel])
        yield row | {"wide / packed ring": np.median(times[name, "wide"] / times["ring", "lanes"])}


def hubs():
    for rates in [*CRITICAL.values(), VERY_SLOW_B]:
        yield from against_the_ring(rates, 100_000, {"Barabasi-Albert": HUBS})


def spaces():
    for rates in (EQUAL, SLOW_B):
        for L in (100, 1000, 100_000):
            yield from against_the_ring(rates, L, SPACES)


def phases():
    """At the ring's r_c a graph is far in its active phase. What does that alone cost `slots`?

    The ring's r is lowered until it has about as many B as the graph.
    """
    for rates in [*CRITICAL.values(), VERY_SLOW_B]:
        for L in (1000, 100_000):
            cases = {"ring": Case(**rates, L=L), "graph": Case(**rates, **HUBS, L=L)}
            lower = [Case(**rates | {"r": rates["r"] * x}, L=L) for x in np.arange(0.2, 0.7, 0.05)]
            cases["active"] = min(lower, key=lambda x: abs(x.rho_B() - cases["graph"].rho_B()))
            times = interleaved(cases)
            yield {
                "(D_A, D_B)": (rates["D_A"], rates["D_B"]),
                "sites": L,
                **{f"rho_B, {name}": case.rho_B() for name, case in cases.items()},
                "active ring / ring": np.median(times["active"] / times["ring"]),
                "graph / ring": np.median(times["graph"] / times["ring"]),
                "graph / active ring": np.median(times["graph"] / times["active"]),
            }


def confined():
    """Where only the hubs are active, ticks are brief, and the passes over all sites take over."""
    for r in (2, 20):
        row = {"r": r}
        for kernel in KERNELS:
            case = Case(**EQUAL | {"r": r}, **HUBS, L=10_000, kernel=kernel)
            row[f"{kernel}, ns"] = np.median([case.nanoseconds() for _ in range(3)])
        yield row | {"rho_B": case.rho_B()}


def peer():
    """STReNGTHS goes on from the settled state of `slots`."""
    if not find_spec("strengths"):
        print("strengths is not installed, and is left out.")
        return
    import graph_peer

    show("STReNGTHS against the master equation", graph_peer.check())
    for L in (100, 1000, 10_000):
        ours = {kernel: Case(**EQUAL, **HUBS, L=L, kernel=kernel) for kernel in KERNELS}
        system = graph_peer.system_of(ours["slots"].network, *ours["slots"].configs())
        script = graph_peer.script_of(system, 1e9, "no_sampling")
        rounds = np.array(
            [
                [
                    graph_peer.nanoseconds(script, 4_000_000 // L),
                    *(x.nanoseconds() for x in ours.values()),
                ]
                for _ in range(3)
            ]
        )
        row = {"nodes": L, "STReNGTHS, ns": np.median(rounds[:, 0])}
        for column, kernel in enumerate(ours, 1):
            row[f"over {kernel}"] = np.median(rounds[:, 0] / rounds[:, column])
        yield row


STUDIES = {each.__name__: each for each in (hubs, spaces, phases, confined, peer)}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        show(f"{study}; {processor()}, {vector_unit()}", list(STUDIES[study]()))
