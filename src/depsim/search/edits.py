"""Carrying a search on after its config was edited, as when its budget was raised.

Starting anew would lose its runs: the scouts depend on the budget, and all later values of the
control parameter on the fit, which changes between releases.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from depsim.config.reading import parse_yaml
from depsim.config.study import parse_sweep
from depsim.config.sweeps import Sweep
from depsim.errors import DepsimError
from depsim.search.rounds import Plan, Round, Search, jobs_of_set, read_round, searched_sets
from depsim.search.strategy import Strategy, strategy_for
from depsim.store.migration import stored_path
from depsim.store.paths import search_round_path

_EARLIER = "earlier"


def set_aside(results: Path, sweep: Sweep) -> None:
    """Moves the stored rounds out of the way of new ones, which Snakemake would put over them."""
    folder = _folder(results, sweep)
    for path in folder.glob("round_*.json"):
        (folder / _EARLIER).mkdir(exist_ok=True)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        path.replace(folder / _EARLIER / f"round_{digest}.json")


def first_round(results: Path, sweep: Sweep) -> list[Plan]:
    """For each parameter set: the furthest stored state that still applies, or else its scouts."""
    stored = list(_stored_rounds(results, sweep))
    planned = []
    for part, parameters in searched_sets(sweep):
        strategy = strategy_for(part, parameters)
        earlier = [plan for each in stored for plan in _plans_for(strategy, results, *each)]
        # A state that ended the search has the jobs of the one before, which is to decide anew.
        earlier.sort(key=lambda plan: (len(plan[1]), not plan[0].status), reverse=True)
        resumed = (strategy.resume(*plan) for plan in earlier)
        planned.append(next(filter(None, resumed), None) or strategy.begin())
    return planned


def _folder(results: Path, sweep: Sweep) -> Path:
    return search_round_path(results, sweep.name, 0).parent


def _stored_rounds(results: Path, sweep: Sweep) -> Iterator[tuple[Round, Sweep]]:
    """Each with the sweep that it was planned for."""
    for path in sorted(_folder(results, sweep).rglob("round_*.json")):
        with suppress(DepsimError):  # a damaged round only has nothing to offer
            state = read_round(path)
            (keys,) = parse_yaml(state.sweep, str(path), trusted=True)["sweeps"]
            yield state, parse_sweep(keys, str(path))


def _plans_for(
    strategy: Strategy, results: Path, state: Round, planned_for: Sweep
) -> Iterator[Plan]:
    """A round that has runs to go is dropped if the edit may mean that they are not wanted."""
    now = strategy.sweep
    for (then, parameters), fields in zip(searched_sets(planned_for), state.searches, strict=True):
        if parameters == strategy.parameters:
            jobs = jobs_of_set(state, now, parameters)
            same_aim = (then.target_error, then.seeds) == (now.target_error, now.seeds)
            if same_aim or all(stored_path(results, job).exists() for job in jobs):
                yield Search(**fields), jobs
