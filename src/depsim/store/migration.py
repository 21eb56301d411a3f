"""What engine 1 stored, as today's jobs and analysis need it. Its files are never changed.

Releases up to 0.2.0 had that engine, and wrote format 1. They sampled the quasi-stationary state
with a list: in one history, or in 64 replicas that shared it. Their transients were today's.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from depsim.errors import DepsimError
from depsim.jobs import cost, lanes
from depsim.jobs.job import (
    FIRST_CURVE_TIME,
    LIST_KEYS,
    SCALAR_KERNELS,
    Job,
    QuasiStationary,
    SavedList,
    curve_times,
    ticks_between,
)
from depsim.model import Model
from depsim.store.files import exists, files_below
from depsim.store.paths import job_at, results_of, run_path
from depsim.text.spelling import two_digits

if TYPE_CHECKING:  # the workflow needs NumPy only if there are such runs
    from depsim.jobs.quantities import Columns, Facts

# The kernels whose runs serve a job with another, the best first.
_SERVING = {"auto": ("lanes", "wide", "slots"), "lanes": ("lanes", "wide")}
# In mixing times: the least relaxation and memory with which a list serves a job that gives none.
_LEAST_RELAX, _LEAST_MEMORY = 3, 500
# Its default relaxation with 64 replicas, in mixing times.
_RELAX_OF_REPLICAS = 5
# Factors whose mean times their mean inverse exceeds this cut a system into regions. A history was
# also trapped if B had deserted that share of the sites.
_STRONG_DISORDER, _DESERTED = 1.5, 0.25
# How its checkpoints number the quantities, and how many blocks they have at most.
_QUANTITIES, _MAX_BLOCKS = ("N_B", "absorptions", "ab", "a", "b", "replica"), 32
# Fewer blocks give no error, and are not worth keeping.
_FEWEST_BLOCKS = 8
# In the place of the number of times that a history has recorded.
_DEAD = 2**30


def descends(job: Job, old: Job) -> bool:
    """Whether the old job is of this one's process, start and seed, whatever its time."""
    kernels = _SERVING.get(job.kernel, [job.kernel])
    if (old.engine, old.model, old.seed) != (1, job.model, job.seed) or old.kernel not in kernels:
        return False
    now, then = job.method, old.method
    if not (isinstance(now, QuasiStationary) and isinstance(then, SavedList)):
        return now == then
    if (now.infected, now.placement) != (then.infected, then.placement):
        return False
    if isinstance(now, SavedList):  # 64 replicas had another default of relax
        return now == (then if old.kernel in SCALAR_KERNELS else replace(then, relax=now.relax))
    mixing = job.model.mixing_time
    has_relaxed = (
        then.relax >= _LEAST_RELAX * mixing if now.relax is None else then.relax == now.relax
    )
    remembers = then.saved_configs / then.p_rep >= _LEAST_MEMORY * mixing
    return has_relaxed and (remembers or not job.model.is_plain or now.relax is not None)


def is_biased(job: Job, rows: "Columns") -> bool:
    """Whether the rows of an old run are among those that today's `job` would get right."""
    from depsim.jobs.quantities import list_is_stale, select

    if job.method.kind != "qs" or isinstance(job.method, SavedList):
        return False
    time, deaths, deserted = (select(rows, x)[2].sum() for x in ("N_B", "absorptions", "deserted"))
    model = job.model
    is_trapped = _has_regions(model) or deserted > _DESERTED * model.sites
    return bool(is_trapped or (time and list_is_stale(model, deaths / time)))


def _has_regions(model: Model) -> bool:
    factors = [model.factors(rate) for rate in ("r", "lambda")]
    return any(each.mean * each.mean_inverse > _STRONG_DISORDER for each in factors)


def stored_path(results: Path, job: Job) -> Path:
    """The job's run file: its own, unless only an old one exists that serves as well."""
    own = run_path(results, job)
    if job.time < math.inf and _has_old_runs(results) and not exists(own):
        for path in _old_files(results, job, "*.parquet"):
            if job_at(path).time == job.time and _serves(job, path):
                return path
    return own


@lru_cache(maxsize=2**17)
def _serves(job: Job, path: Path) -> bool:
    from depsim.store.runs import read_run

    if job.method.kind != "qs":
        return True
    try:
        run = read_run(path)
        # A job that was queued before the upgrade leaves today's run at its old path.
        return not (isinstance(run.header.job.method, SavedList) and is_biased(job, run.rows))
    except DepsimError as error:
        if isinstance(error.__cause__, OSError):  # the disk's fault, and not the file's
            raise
        return False


def old_checkpoints(job: Job, run: Path) -> list[Path]:
    results = results_of(run)
    return _old_files(results, job, "*.checkpoint") if results and _has_old_runs(results) else []


def _has_old_runs(results: Path) -> bool:
    return exists(results / "runs" / "engine=1")


def _old_files(results: Path, job: Job, pattern: str) -> list[Path]:
    found: list[Path] = []
    for kernel in _SERVING.get(job.kernel, [job.kernel]):
        old = replace(job, kernel=kernel, engine=1)
        folder, below = run_path(results, old).parent, pattern
        if job.method.kind == "qs":  # the five keys of its list may have been defaults
            folder = results / "runs" / "/".join(old.history.split("/")[:4]).replace(",", "/")
            below = "*/" * 5 + f"seed={job.seed}/{pattern}"
        own = [x for x in files_below(folder, below) if descends(job, job_at(x))]
        found += sorted(own, key=lambda x: _keys_given_to_the_list(job_at(x)))
    return found


def _keys_given_to_the_list(old: Job) -> int:
    """How many differ from their defaults. The run with the fewest is that of a plain config."""
    if not isinstance(old.method, SavedList):
        return 0
    usual = SavedList.for_model(old.model)
    if old.kernel not in SCALAR_KERNELS:
        usual = replace(usual, relax=two_digits(_RELAX_OF_REPLICAS * old.model.mixing_time))
    return sum(getattr(old.method, key) != getattr(usual, key) for key in ("relax", *LIST_KEYS))


def with_facts(job: Job, rows: "Columns") -> "Columns":
    """The rows of the run of a `job` of any engine, as today's would describe themselves."""
    from depsim.jobs.quantities import joined

    if job.engine > 1 or job.method.kind != "qs":
        return rows
    return joined([rows, _facts(job, job.time).rows()])


def _facts(old: Job, measured: float) -> "Facts":
    from depsim.jobs.quantities import Facts

    method, replicas = old.method, cost.replicas(old)
    assert isinstance(method, SavedList)
    tau_L = method.saved_configs / method.p_rep
    first_age = method.relax if replicas == 1 else replicas * old.model.mixing_time
    return Facts(
        replicas=replicas,
        relaxed=method.relax,
        list_length=method.saved_configs,
        list_memory=min(tau_L, (first_age + measured / 2) / 2),
        tau_L=tau_L,
    )


def is_of_a_lost_kernel(old: Job) -> bool:
    """Engine 1 also had a scalar kernel for graphs and disorder."""
    return old.kernel in SCALAR_KERNELS and not old.model.is_plain


def goes_on(job: Job, old: Job, state: "Columns") -> bool:
    """Whether a job that descends from `old` can use this checkpoint of it."""
    if job.method.kind == "qs":
        return not is_biased(job, _measured(old, state))
    times = len(curve_times(job.time))
    if is_of_a_lost_kernel(old):
        return times == len(state["sums"])
    # Survivors that were not kept are repeated from their seed. The packed layout has changed
    # since, so they would get another history, while the groups that had died would stay dead.
    recorded = state["recorded"].tolist() if old.kernel == "lanes" and "recorded" in state else []
    return all(f"ticks.{group}" in state for group, k in enumerate(recorded) if 0 < k < times)


def inheritance(old: Job, state: "Columns") -> tuple[Any, float, "Columns"]:
    """What a quasi-stationary job takes from an old checkpoint: configurations, their age, and
    the rows measured."""
    import numpy as np

    from depsim.jobs.quantities import joined, measured_time

    rows = _measured(old, state)
    if rows["block"].max(initial=0) >= _FEWEST_BLOCKS:
        rows = joined([rows, _facts(old, measured_time(rows)).rows()])
        rows["block"] -= _MAX_BLOCKS
    else:
        rows = {}
    configs = np.concatenate([_replicas(old.kernel, state), state["saved"]], dtype=np.int32)
    samples = int(state["ticks" if old.kernel in SCALAR_KERNELS else "samples"])
    return configs, _interval(old) * samples, rows


def _interval(old: Job) -> float:
    """The time between two samples."""
    return old.model.tick if old.kernel in SCALAR_KERNELS else lanes.interval(old.model)


def _replicas(kernel: str, state: "Columns") -> Any:
    """By replica, species and site."""
    if kernel in SCALAR_KERNELS:
        return state["config"][None]
    if kernel == "lanes":
        n, b = divmod(state["rows"].T.astype("int32"), 16)
        configs = b[:, None].repeat(2, axis=1)
        configs[:, 0], configs[state["outside"]] = n - b, state["wide"]
        return configs
    rows = state["rows"][:-3].astype("int32")
    rows[state["spilled"].repeat(2)] = state["large"]
    return rows.reshape(-1, 2, lanes.REPLICAS).transpose(2, 1, 0)


def _measured(old: Job, state: "Columns") -> "Columns":
    """The rows that the old engine would have written."""
    import numpy as np

    from depsim.jobs.quantities import FLOWS, as_rows, joined, with_unseen_deaths

    interval, is_scalar = _interval(old), old.kernel in SCALAR_KERNELS
    block, number, n, count = state["entries"].astype(np.int64).T
    quantity = np.array(_QUANTITIES)[number]
    value = count * np.where(np.isin(quantity, ["N_B", "ab", "replica"]), interval, 1.0)
    parts = [{"block": block, "quantity": quantity, "n": n, "value": value}]
    if "flows" in state and len(block):
        flows = interval * state["flows"][: block.max() + 1]
        parts += [as_rows(name, flows[:, [i]]) for i, name in enumerate(FLOWS)]
        if state["nodes"].size:
            stride = _MAX_BLOCKS // len(state["nodes"])
            time = np.add.reduceat(flows[:, [-1]], range(0, len(flows), stride))
            a, b = interval * state["nodes"][: len(time)].transpose(1, 0, 2)
            for name, values in (("node_time", time), ("node_a", a), ("node_b", b)):
                part = as_rows(name, values)
                parts.append(part | {"block": stride * part["block"]})
    if (seen := state.get("last_seen", np.zeros(0))).size and len(block):
        deserted = (seen < int(state["ticks"]) // 2).sum()
        parts.append(as_rows("deserted", np.full((1, 1), float(deserted))))
    rows = joined(parts)
    rows |= {name: rows[name].astype(np.int32) for name in ("block", "n")}
    return rows if is_scalar or not len(block) else with_unseen_deaths(rows, interval)


# --- Transients of the scalar and the packed kernel, whose checkpoints listed single histories or
# single groups. Today's list batches of groups, as engine/samplers/transient.py describes.


def transient_state(
    job: Job, kernel: str, state: "Columns", streams: Callable[[str, int], Any]
) -> "Columns":
    """Today's state of a `job` that goes on with `kernel`. `streams` is the engine's function."""
    if "recorded" not in state:
        return state
    sums = state["sums"].transpose(1, 0, 2)
    if not job.model.is_plain:
        return _finished_batches(job, state["recorded"], sums)
    # The ticks from t = 0 until so many times of the curve are recorded.
    times = curve_times(FIRST_CURVE_TIME * 10 ** (len(state["sums"]) / 10))
    ticks = [0, *accumulate(ticks_between(times, cost.tick(job.model, kernel)))]
    found = {"sums": sums} | ({"profiles": state["profiles"]} if "profiles" in state else {})
    if kernel in SCALAR_KERNELS:
        seeds = streams(job.history, len(state["recorded"]))
        batches = [_scalar_batch(job, state, index, ticks, seeds) for index in range(len(sums))]
    else:
        batches = [_packed_batch(state, index, ticks) for index in range(len(sums))]
    for index, batch in enumerate(batches):
        found |= {f"{index}/{name}": array for name, array in batch.items()}
    return found


def _finished_batches(job: Job, recorded: Any, sums: Any) -> "Columns":
    """On graphs and with disorder the scalar kernel is gone. The vector one takes over the batches
    that hold no run in progress, and adds new ones for the other runs. A longer job repeats all."""
    import numpy as np

    batch, is_done = np.arange(len(recorded)) % len(sums), recorded >= sums.shape[1]
    done = np.bincount(batch, is_done).astype(np.int64)
    is_whole = (done > 0) & (np.bincount(batch, ~is_done & (recorded > 0)) == 0)
    kept = done[is_whole].tolist()
    new = cost.runs_by_batch(job, len(recorded) - sum(kept), "wide")
    end = sum(ticks_between(curve_times(job.time), cost.tick(job.model, "wide")))
    found = {"runs": kept + new, "sums": np.pad(sums[is_whole], [(0, len(new)), (0, 0), (0, 0)])}
    for index, runs in enumerate(kept):
        found |= {f"{index}/formed": [math.ceil(runs / lanes.REPLICAS)], f"{index}/horizon": end}
    found |= {f"{len(kept) + index}/formed": [0] for index in range(len(new))}
    return {name: np.array(values) for name, values in found.items()}


def _scalar_batch(
    job: Job, state: "Columns", batch: int, ticks: list[int], seeds: Any
) -> "Columns":
    """A history was parked in a berth, or else is repeated from its stream without being counted
    again. Those that have come equally far make a group."""
    import numpy as np

    recorded, berth, width = state["recorded"], state["berth"], lanes.scalar_lanes(job.model.sites)
    runs = np.arange(batch, len(recorded), cost.BATCHES)
    formed = math.ceil(np.count_nonzero((recorded[runs] > 0) | (berth[runs] >= 0)) / width)
    found, alike = {"formed": np.array([formed])}, defaultdict(list)
    times = len(curve_times(job.time))
    for run in (run for run in runs[: formed * width] if recorded[run] != _DEAD):
        time, further = state["clocks"][berth[run]] if berth[run] >= 0 else (0, 0)
        now, counted = ticks[time] + further, ticks[recorded[run]]
        if recorded[run] >= times and now < counted:  # only a longer job needs it
            found["horizon"] = np.array(counted)
        else:
            alike[now, counted].append(run)
    parts = [(key, x[i : i + width]) for key, x in alike.items() for i in range(0, len(x), width)]
    for position, ((now, counted), members) in enumerate(parts):
        berths = berth[members if now else []]
        arrays = {"is": [0, -1, now, len(members), counted], "configs": state["configs"][berths]}
        arrays["streams"] = state["streams"][berths] if now else seeds[members]
        found |= _as_group(position, arrays)
    return found


def _packed_batch(state: "Columns", batch: int, ticks: list[int]) -> "Columns":
    """Today's streams are others. So if any group was not parked, a longer job repeats all."""
    import numpy as np

    recorded = state["recorded"].tolist()
    lost = [
        k for group, k in enumerate(recorded) if 0 < k < _DEAD and f"ticks.{group}" not in state
    ]
    found = {"horizon": np.array(ticks[min(lost)])} if lost else {}
    own = range(batch, len(recorded), cost.BATCHES)
    begun = [group for group in own if recorded[group] or f"ticks.{group}" in state]
    for number, group in enumerate(begun):
        arrays = {key.partition(".")[0]: x for key, x in state.items() if key.endswith(f".{group}")}
        if arrays:
            alive = (arrays["rows"] % 16).any(axis=0) | arrays["outside"]
            arrays["is"] = np.array(
                [0, number, arrays.pop("ticks"), alive.sum(), ticks[recorded[group]]]
            )
            found |= _as_group(number, arrays)
    return found | {"formed": np.array([len(begun)])}


def _as_group(position: int, arrays: dict[str, Any]) -> "Columns":
    import numpy as np

    arrays = arrays | {"origins": np.zeros(lanes.REPLICAS, np.int64)}
    return {f"group.{position}/{name}": np.asarray(array) for name, array in arrays.items()}
