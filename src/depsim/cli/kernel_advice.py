"""Whether another kernel would run a sweep for less, which `depsim plan` points out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from depsim import cost, lanes
from depsim.jobs import Job, QuasiStationary

if TYPE_CHECKING:
    from depsim.config.sweeps import Sweep

# Another kernel is pointed out if it saves this factor, and so many seconds.
_MUCH_CHEAPER, _WORTH_IT = 1.5, 60


def kernel_advice(sweep: "Sweep") -> Iterator[str]:
    if sweep.kind in ("qs", "decay"):
        for part in sweep.parts():
            if note := _cheaper_kernel(list(part.jobs()), getattr(part, "relax", None) is None):
                yield note
                return


def _cheaper_kernel(jobs: list[Job], default_relax: bool) -> str:
    if not jobs or jobs[0].kernel == "site_lists":
        return ""
    other = "slots" if jobs[0].kernel == "lanes" else "lanes"
    firsts = {job.model: job for job in jobs}
    if other == "lanes" and any(map(lanes.obstacle, firsts)):
        return ""
    changed = {}
    for model, job in firsts.items():
        renewed = default_relax and isinstance(job.method, QuasiStationary)
        keys = job.keys() | {"kernel": other} | ({"relax": None} if renewed else {})
        changed[model] = cost.seconds(Job.from_keys(keys))
    now = sum(cost.seconds(job) + cost.START_SECONDS for job in jobs)
    then = sum(changed[job.model] + cost.START_SECONDS for job in jobs)
    if now < _MUCH_CHEAPER * then or now - then < _WORTH_IT:
        return ""
    return (
        f"`kernel: {other}` would be about {now / then:.1f} times as cheap, relaxation counted. "
        "It starts new runs."
    )
