"""The measured time of a settled job over the time that depsim.cost predicts."""

from statistics import median

from common import CRITICAL, cpu_seconds, job, show, started

from depsim import cost

TICKS_TIMES_SITES = 8_000_000


def ratios(rounds=5):
    simulations = {
        (name, L): started(job(**keys, L=L, relax=0))
        for name, keys in CRITICAL.items()
        for L in (200, 500, 1000, 2000, 4000)
    }
    found = {key: [] for key in simulations}
    for _ in range(1 + rounds):  # the first lets the activity settle
        for (name, L), simulation in simulations.items():
            model, ticks = simulation.job.model, TICKS_TIMES_SITES // L
            predicted = 1e-9 * cost.nanoseconds(model, "slots") * L * ticks * model.tick
            found[name, L].append(cpu_seconds(simulation.advance, ticks) / predicted)
    return [
        {"(D_A, D_B)": row} | {f"L = {L}": median(x[1:]) for (n, L), x in found.items() if n == row}
        for row in CRITICAL
    ]


if __name__ == "__main__":
    show("Measured over modelled time", ratios())
