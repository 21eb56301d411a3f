"""The data of a joint fit as a collapse, with what the fit leaves over."""

import numpy as np

from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.measured import Measured
from depsim.columns import Row


def residual_rows(fit: JointFit) -> list[Row]:
    """x is (r - r_c) L^(1/nu). y is the observable with its power of L divided out.

    In `x_corrected` and `y_corrected` the fitted corrections to scaling are taken out too.
    """
    posterior, data = fit.posterior, fit.posterior.data
    values = {name: x.value for name, x in posterior.estimates.items()}
    residuals, corrections = posterior.residuals.mean(axis=0), posterior.corrections()
    x = (data.r - values["r_c"]) * data.size ** (1 / values["nu_perp"])
    u = posterior.form.distances(posterior.shape, data.r, data.size)[1].mean(axis=0)
    x_corrected = u * data.sizes[-1] ** (1 / values["nu_perp"]) / posterior.form.slope
    rows = []
    for i, index in enumerate(data.which):
        observable, error = data.observables[index], data.sigma[i]
        y = data.y[i] - np.array([0, residuals[i], corrections[i]])
        if observable.sign:
            y = np.exp(y) / data.size[i] ** (observable.sign * values[observable.estimate])
            error *= y[0]
        measured, fitted, corrected = y
        rows.append(
            {"r": data.r[i], "L": data.size[i], "observable": observable.name, "x": x[i]}
            | {"y": Measured.normal(measured, error), "fit": fitted}
            | {"pull": residuals[i] / data.sigma[i]}
            | {"x_corrected": x_corrected[i], "y_corrected": corrected}
        )
    return rows
