"""The data of a joint fit as a collapse, with what the fit leaves over."""

import numpy as np

from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.measured import Measured
from depsim.columns import Row


def residual_rows(fit: JointFit) -> list[Row]:
    """x is (r - r_c) L^(1/nu). y is the observable with its power of L divided out."""
    data, values = fit.posterior.data, {n: e.value.value for n, e in fit.estimates.items()}
    residuals, sigma = fit.posterior.typical.residuals(), data.sigma
    x = (data.r - values["r_c"]) * data.size ** (1 / values["nu_perp"])
    rows = []
    for i, index in enumerate(data.which):
        observable = data.observables[index]
        y, fitted, error = data.y[i], data.y[i] - residuals[i], sigma[i]
        if observable.sign:
            power = observable.sign * values[observable.estimate] * np.log(data.size[i])
            y, fitted = np.exp(y - power), np.exp(fitted - power)
            error *= y
        rows.append(
            {"r": data.r[i], "L": data.size[i], "observable": observable.name, "x": x[i]}
            | {"y": Measured.normal(y, error), "fit": fitted}
            | {"pull": residuals[i] / sigma[i]}
        )
    return rows
