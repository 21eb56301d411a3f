"""The paper's estimates: r_c where rho_B(L) is straight on log scales, and power laws there.

Its errors are statistical only. A correction to scaling makes rho_B(L) straight at the wrong r.
"""

import math
from dataclasses import dataclass, field, replace

from depsim.analysis.fitting import POOR_FIT, Misfit, p_value
from depsim.analysis.measured import Measured
from depsim.analysis.paper.bracket import Bracket
from depsim.analysis.paper.curvature import locate
from depsim.analysis.paper.exponents import CriticalLine
from depsim.analysis.stationary.surface import Curve

Curves = dict[str, list[Curve]]


@dataclass(frozen=True)
class Window:
    """The estimates from the sizes of L_min and more."""

    L_min: float
    status: str
    bracket: Bracket
    sizes: list[float] = field(default_factory=list)  # those that r_c rests on
    estimates: dict[str, Measured] = field(default_factory=dict)
    misfit: Misfit = Misfit(math.nan, 0)  # noqa: RUF009 (it is immutable)
    warnings: list[str] = field(default_factory=list)

    @property
    def p_value(self) -> float:
        return p_value(*self.misfit)


def from_size(curves: Curves, L_min: float) -> Curves:
    return {name: [curve for curve in each if L_min <= curve.L] for name, each in curves.items()}


def windows(curves: Curves, control: str, dim: float) -> list[Window]:
    """All sizes, and then fewer and fewer of the small ones."""
    sizes = [curve.L for curve in curves["rho_B"]]
    found: list[Window] = []
    # A window has three sizes or more. With fewer in all, the one window says what is missing.
    starts = sizes[:-2] if len(sizes) >= 3 else [min(sizes, default=math.nan)]
    for smallest in starts:
        located = [window.estimates["r_c"].value for window in found if window.estimates]
        near = located[-1] if located else None
        found.append(_window(from_size(curves, smallest), smallest, control, near, dim))
    return found


def _window(curves: Curves, L_min: float, control: str, near: float | None, dim: float) -> Window:
    location = locate(curves["rho_B"], control, near, dim)
    if location.r_c is None or location.surface is None:
        return Window(L_min, location.status, location.bracket)
    line = CriticalLine(location.r_c, curves)
    return Window(
        L_min,
        location.status,
        location.bracket,
        list(location.surface.L),
        {"r_c": location.r_c} | line.exponents(),
        location.misfit(),
        [f"tau is no power law at this {control}_c"] if line.tau_bends() else [],
    )


def choose(every: list[Window]) -> Window:
    """The most sizes on which rho_B is a power law at r_c.

    Three sizes always are, since r_c is chosen to make them so. They count only if there is nothing
    to test. If every test fails, the errors are scaled up.
    """
    located = [window for window in every if window.status == "ok"]
    tested = [window for window in located if window.misfit.dof > 0]
    for window in tested:
        if window.p_value >= POOR_FIT:
            return window
    if tested:
        best = min(tested, key=lambda window: window.misfit.chi2 / window.misfit.dof)
        factor = math.sqrt(best.misfit.chi2 / best.misfit.dof)
        note = f"rho_B is no power law within its errors, so all errors are scaled by {factor:.1f}"
        scaled = {name: value.scaled(factor) for name, value in best.estimates.items()}
        return replace(best, estimates=scaled, warnings=[*best.warnings, note])
    if located:
        note = "three sizes cannot test the power law"
        return replace(located[0], warnings=[*located[0].warnings, note])
    return every[0]
