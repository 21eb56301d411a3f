"""The summary tables of networks: their peaks, their rate equations and their files."""

from pathlib import Path

from depsim.columns import SETTING, SUSCEPTIBILITIES, Row, known
from depsim.inputs.copies import Source
from depsim.render import cells
from depsim.render.grids import Grid
from depsim.render.results import SetResult, SweepResult, gathered, readable

FIXED = (
    "One fixed network has no scaling limit, and so no exponents. The peak of its susceptibility "
    "stands in for a threshold."
)


def peaks_of(result: SetResult) -> Grid:
    rows, notes = [], []
    for row in _peaks(result):
        rows.append([row["observable"], *(cells.measured(row, x) for x in ("r_peak", "height"))])
        notes += [result.labels.prose(row["status"])] * (row["status"] != "ok")
    header = ["peak of", f"at {result.labels.word('r')}", "height"]
    return Grid("", header, [row for row in rows if row[1]], list(dict.fromkeys(notes)))


def _peaks(result: SetResult) -> list[Row]:
    return list(result.tables["peaks"].to_dict("records")) if "peaks" in result.tables else []


def single_networks(results: list[SweepResult]) -> Grid:
    every = [each for x in results if x.kind == "qs" for each in x.sets() if each.is_fixed]
    keys, rows, notes = cells.keys_of([each.parameters for each in every]), [], [FIXED]
    for each in every:
        found = {row["observable"]: cells.measured(row, "r_peak") for row in _peaks(each)}
        start = [*cells.parameters(each.parameters, keys), each.sweep, each.labels.word("r")]
        rows.append([*start, *(found.get(name, "") for name in SUSCEPTIBILITIES)])
        notes += [f"{cells.where(each)}: {note}" for note in peaks_of(each).notes]
    header = [*keys, "sweep", "control", *SUSCEPTIBILITIES]
    title = cells.title("Single networks: where the susceptibility peaks.", results)
    return Grid(title, header, rows, notes)


def files(results: list[SweepResult], sources: list[Source]) -> Grid:
    """What the user calls the files that tables know by their content, and how they were read."""
    tables = [table for result in results for table in result.tables.values()]
    used = {text for table in tables for key in SETTING if key in table for text in set(table[key])}
    own = {each.text: each for each in sources if each.text in used}
    rows = [[readable("graph", text), Path(each.written).name] for text, each in own.items()]
    notes = [note for each in own.values() for note in each.notes]
    return Grid("Files of links and of factors.", ["in tables", "file"], rows, notes)


def rate_equations(results: list[SweepResult]) -> Grid:
    theory = gathered(results, "mean_field", "mean_field").to_dict("records")
    every = [row for row in theory if known(row, SETTING)]
    keys = cells.keys_of(every)
    rows = [
        [*cells.parameters(row, [*keys, "L"]), cells.measured(row, "r_c"), row["status"]]
        for row in every
    ]
    note = "Where seeds draw the network, this is the mean over their realizations."
    return Grid("The rate equations on networks.", [*keys, "L", "r_c", "status"], rows, [note])
