"""Whether another kernel would run a sweep for less, which `depsim plan` points out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from depsim import cost, lanes, wide
from depsim.jobs import VECTOR_KERNELS, Job, QuasiStationary

if TYPE_CHECKING:
    from depsim.config.sweeps import Sweep

# Another kernel is pointed out if it saves this factor, and so many seconds.
_MUCH_CHEAPER, _WORTH_IT = 1.5, 60


def kernel_advice(sweep: "Sweep") -> Iterator[str]:
    if sweep.kind in wide.KINDS:
        for part in sweep.parts():
            if note := _cheaper_kernel(list(part.jobs()), getattr(part, "relax", None) is None):
                yield note
                return


def _cheaper_kernel(jobs: list[Job], default_relax: bool) -> str:
    if not jobs or jobs[0].kernel == "site_lists":
        return ""
    firsts = {job.model: job for job in jobs}
    others = ["slots"] if any(map(lanes.obstacle, firsts)) else ["slots", *VECTOR_KERNELS]
    if len(others) > 1 and jobs[0].method.kind == "qs" and any(x.may_trap for x in firsts):
        others.remove("slots")  # it could be trapped in one region
    costs = {}
    for other in others:
        each = {model: _seconds_with(other, job, default_relax) for model, job in firsts.items()}
        costs[other] = sum(each[job.model] + cost.START_SECONDS for job in jobs)
    now = sum(cost.seconds(job) + cost.START_SECONDS for job in jobs)
    best = min(costs, key=lambda other: costs[other])  # `lanes`, if it comes to the same as `wide`
    if now < _MUCH_CHEAPER * costs[best] or now - costs[best] < _WORTH_IT:
        return ""
    condition = "relaxation counted"
    if jobs[0].method.kind == "spreading" and best != "slots":
        condition = f"if {lanes.REPLICAS} or more runs of each job survive"
    return (
        f"`kernel: {best}` would be about {now / costs[best]:.1f} times as cheap, {condition}. "
        "It starts new runs."
    )


def _seconds_with(kernel: str, job: Job, default_relax: bool) -> float:
    renewed = default_relax and isinstance(job.method, QuasiStationary)
    keys = job.keys() | {"kernel": kernel} | ({"relax": None} if renewed else {})
    return cost.seconds(Job.from_keys(keys))
