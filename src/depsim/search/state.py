"""Where the search of one parameter set stands, and the ways in which it ends."""

from dataclasses import dataclass, replace

from depsim.jobs import Job

MAX_ROUNDS = 14
OUT_OF_BUDGET = "the budget is spent: raise core_hours to go on"
OUT_OF_SEEDS = "stopped at the limit of seeds: raise time"
OUT_OF_SIZES = "more runs at these sizes would hardly lower the error: add larger L"
IN_A_TRAP = "B keeps to one region, so more runs would not lower the error: use kernel lanes"
NOT_RELAXED = "the replicas remember, so more runs would not lower the error: raise relax"


@dataclass(frozen=True)
class Search:
    """Rounds store this, so its fields are a file format, and a new one needs a default."""

    centre: float
    width: float = 0.0  # of the grid, to each side; 0 while scouting
    sizes: int = 0  # how many of the sweep's are in use; 0 while scouting
    effort: float = 1.0  # the factor on the sweep's seeds, while there is no estimate
    status: str = ""  # empty until the search ends
    r_c: float | None = None
    r_c_err: float | None = None
    scout_time: float = 1.0  # the share of their full time that the scouts run for

    @property
    def scouting(self) -> bool:
        return not self.sizes


# The next state, and all jobs so far.
Plan = tuple[Search, list[Job]]


def out_of_rounds(search: Search) -> Search:
    return replace(search, status=search.status or f"stopped after {MAX_ROUNDS} rounds: raise time")
