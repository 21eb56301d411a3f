"""Whether the sweeps that estimate one critical point agree about it."""

import pandas as pd

from depsim.analysis.measured import Measured, disagree
from depsim.tables.columns import OK, Control, Row, same_set
from depsim.tables.verdicts import Verdict, capped, precedence, standing
from depsim.tables.warnings import Code
from depsim.text.notation import with_error


def compared(
    own: pd.DataFrame, kind: str, others: dict[tuple[str, str], pd.DataFrame]
) -> pd.DataFrame:
    """A table `critical`, with the verdicts that the `others`, by name and kind, leave it."""
    control = Control.of_estimates(own)
    rivals = [
        row | {"sweep": name, "kind": their_kind}
        for (name, their_kind), table in others.items()
        if Control.of_estimates(table) == control
        for row in control.exchanged(table).to_dict("records")
        if row["status"] == OK
    ]
    exchanged = control.exchanged(own)
    rows = [
        _judged(row | {"kind": kind}, [each for each in rivals if same_set(row, each)], control)
        for row in exchanged.to_dict("records")
    ]
    judged = pd.DataFrame(rows, columns=exchanged.columns)
    return control.exchanged(judged)[own.columns].astype(own.dtypes)


def _judged(row: Row, rivals: list[Row], control: Control) -> Row:
    """Within one kind of study, smaller sizes and assumptions cannot dispute larger sizes."""
    if row["status"] != OK:
        return row
    every = [row, *rivals]
    most_extensive = [
        each
        for each in every
        if standing(each) == min(standing(x) for x in every if x["kind"] == each["kind"])
    ]
    conflicts = [each for each in most_extensive if _disagree(row, each)]
    # If the most extensive sweeps disagree with each other, every estimate is disputed.
    conflicts = conflicts or [
        a for a in most_extensive if any(_disagree(a, b) for b in most_extensive)
    ]
    if conflicts:
        found = [
            f"{x['sweep']} gives {with_error(x['r_c'], x['r_c_err'])}"
            for x in conflicts
            if x is not row
        ]
        why = f"the sweeps disagree about {control.critical}: {', and '.join(found)}"
        if row["verdict"] != Verdict.UNCONVERGED:
            row = row | {"advice": "Extend the sweeps that disagree, in size or in time."}
        row = capped(row, Verdict.DISPUTED, Code.DISPUTED.warning(why))
    for each in most_extensive:
        outranks = each["kind"] == row["kind"] and precedence(each) < precedence(row)
        if outranks and each["verdict"] == Verdict.UNCONVERGED and not row.get("assumed"):
            why = f"{each['sweep']} has more data, and they have not converged"
            row = capped(row, Verdict.UNCONVERGED, Code.OUTRANKED.warning(why))
            row["advice"] = f"See {each['sweep']}."
    return row


def _disagree(one: Row, other: Row) -> bool:
    first, second = (Measured.normal(row["r_c"], row["r_c_err"]) for row in (one, other))
    return disagree(first, second)
