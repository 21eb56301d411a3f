"""How a search ended, as the table `critical` says it."""

import math

from depsim.analysis.joint.wording import sentence
from depsim.config.sweeps import QsSweep
from depsim.search.rounds import Search
from depsim.search.spending import core_hours_for
from depsim.search.strategy import ladder_of
from depsim.tables.columns import OK, Row
from depsim.text.notation import with_error


def with_ending(row: Row, search: Search, sweep: QsSweep) -> Row:
    """A row of `critical` with its column `search`.

    The fit advises on values and sizes. A search chooses those itself, so where it stopped early,
    the remedy is whatever lets it go on.
    """
    ending = _ending(search, sweep, row[f"{sweep.scan.critical}_err"])
    row = row | {"search": ending}
    if sweep.is_one_network or not search.status:
        return row
    if row["status"] != OK:
        reason = row["status"].partition(": ")[0]
        remedy = "lower target_error to search on" if ending == "ok" else ending
        status = "; ".join([reason, *_last_estimate(search, sweep), remedy])
        return row | {"status": status, "advice": sentence(remedy)}
    if ending == "ok":
        return row
    has_run_every_size = search.sizes >= len(ladder_of(sweep))
    kept = row["advice"]
    if not has_run_every_size:  # what S_n shows still holds
        finding = row.get("S_n_finding", "")
        kept = finding if finding in kept else ""
    return row | {"advice": f"{kept} {sentence(ending)}".lstrip()}


def _ending(search: Search, sweep: QsSweep, error: float) -> str:
    if search.succeeded:
        # A search by an earlier release stopped on the statistical error alone.
        missed = not sweep.is_one_network and not error <= sweep.target(search.centre)
        return "ended above target_error: change that key to search on" if missed else "ok"
    if search.seconds_needed is None:
        return search.status or "still searching"
    hours = core_hours_for(search.seconds_needed, sweep.set_count())
    gain = "for a further round"
    if search.forecast_error is not None:
        gain = f"for an error of about {search.forecast_error:.2g} in {sweep.scan.critical}"
    elif search.next_size is not None:
        gain = f"to add L = {search.next_size}"
    return f"the budget is spent: raise core_hours to {hours:g} {gain}"


def _last_estimate(search: Search, sweep: QsSweep) -> list[str]:
    if search.r_c is None:
        return []
    estimate = with_error(search.r_c, search.r_c_err or math.nan)
    return [f"the search's last estimate was {sweep.scan.critical} = {estimate}"]
