"""What is made from the runs of each kind of study.

The workflow's rules, `depsim step` and `depsim partial` all follow from this table. Functions are
given by name, so that reading it imports no scientific library.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    name: str
    summary: str
    function: str  # takes a `steps.context.Context`
    tables: tuple[str, ...]  # those that it writes


@dataclass(frozen=True)
class Kind:
    steps: tuple[Step, ...]  # the first reads the runs, and each other the tables before it
    draw: str | None = None  # takes a `report.results.SetResult`, and yields its figures

    @property
    def tables(self) -> list[str]:
        return [table for step in self.steps for table in step.tables]


# The table `critical` as a sweep's own data give it, before other sweeps have had their say.
ALONE = "critical_alone"
COMPARE = Step(
    "compare",
    "Judge the estimates by those of OTHERS, the configs of sweeps with the same parameters.",
    "depsim.steps.tables:compare",
    ("critical",),
)
_POINTS = Step(
    "points",
    "Pool quasi-stationary runs into points.",
    "depsim.steps.tables:points",
    ("points", "histograms", "occupancy", "structure", "realizations", "prevalence", "cost"),
)
_CRITICAL = Step(
    "critical",
    "Estimate r_c and the exponents from the points.",
    "depsim.steps.estimates:critical",
    (
        ALONE,
        "extrapolated",
        "curvature",
        "scaling",
        "stability",
        "collapse",
        "crossings",
        "residuals",
        "peaks",
    ),
)
_CURVES = Step(
    "curves",
    "Pool decay or spreading runs into curves.",
    "depsim.steps.tables:curves",
    ("curves", "batches", "profiles", "cost"),
)
_EXPONENTS = Step(
    "exponents",
    "Estimate r_c and the exponents from the curves.",
    "depsim.steps.estimates:exponents",
    (ALONE, "exponents", "slopes", "scaling"),
)
_MEAN_FIELD = Step(
    "mean_field",
    "Solve the mean-field equations.",
    "depsim.steps.mean_field:mean_field",
    ("mean_field", "occupancy", "minimum"),
)

KINDS = {
    "qs": Kind((_POINTS, _CRITICAL, COMPARE), "depsim.report.figures.stationary:draw"),
    "decay": Kind((_CURVES, _EXPONENTS, COMPARE), "depsim.report.figures.transients:draw_decay"),
    "spreading": Kind(
        (_CURVES, _EXPONENTS, COMPARE), "depsim.report.figures.transients:draw_spreading"
    ),
    "mean_field": Kind((_MEAN_FIELD,)),
}
STEPS = {step.name: step for kind in KINDS.values() for step in kind.steps}
