"""The result of a single run, for the terminal."""

from pathlib import Path

from depsim.analysis.pooling import curves, points
from depsim.analysis.pooling.samples import Samples
from depsim.store.migration import with_facts
from depsim.store.runs import read_run
from depsim.tables import warnings
from depsim.tables.columns import OK, Row
from depsim.text.notation import with_error

_SHOWN = {
    "qs": ["rho_B", "m", "tau", "R_B", "S_n", "xi"],
    "decay": ["rho_B", "survival"],
    "spreading": ["survival", "N_B", "R2"],
}


def result_of(path: Path) -> str:
    """If the seed has drawn a network, the errors are those on that one network."""
    run = read_run(path)
    job, kind = run.header.job, run.header.job.method.kind
    rows = with_facts(job, run.rows)
    if kind != "qs":
        last = dict(curves.summarise([(job, [rows])], kind)["curves"].iloc[-1])
        return "\n".join([f"t = {last['t']:.4g}", *_lines(last, kind)])
    row = points.row_of(Samples(job, [rows]))
    if row["status"] != OK:
        return f"No value: {row['status']}."
    bound = [f"tau > {row['tau_lower']:.2g}"] if "tau_lower" in row else []
    doubts = [f"Warning: {text}" for text in warnings.split(row["warnings"])]
    return "\n".join([*_lines(row, kind), *bound, *doubts])


def _lines(row: Row, kind: str) -> list[str]:
    known = [name for name in _SHOWN[kind] if row.get(name, -1) >= 0]
    return [f"{name} = {with_error(row[name], row[f'{name}_err'])}" for name in known]
