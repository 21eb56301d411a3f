"""The report: one page of HTML that needs no other file. It leads with the answers."""

import base64
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from depsim.report import cells, summaries
from depsim.report.cells import Grid
from depsim.report.results import (
    SET_KEYS,
    SYMBOLS,
    SetResult,
    SweepResult,
    describe,
    leading,
    named_parameters,
    readable,
)
from depsim.report.summaries import published
from depsim.tables import warnings
from depsim.tables.columns import DYNAMIC_ESTIMATES, ESTIMATES, OK, is_drawn, known
from depsim.tables.verdicts import DEMANDING_ODDS, OMEGA, OMEGA_IN_TIME

# --- The method behind one result, as a paragraph for a paper.

_FITTED = {
    "rho_B": "ln rho_B",
    "tau": "ln tau",
    "m": "m",
    "decay": "ln rho_B",
    "spreading": "the logarithms of N_B, of the survival probability and of R2",
}
_ON_GRAPHS = _FITTED | {"spreading": "the logarithms of N_B and of the survival probability"}


def method_paragraph(result: SetResult) -> str:
    """Empty if there is no estimate."""
    row, r = result.critical, result.labels.word("r")
    if not result.found:
        return ""
    if result.kind == "qs":
        fitted = _listed([_FITTED[name] for name in row["observables"].split()])
        data = f"{fitted} at L = {_listed(row['sizes'].split())}"
        size, nu, (slowest, middle, fastest) = "L", "nu_perp", OMEGA
    else:
        times = f"t = {cells.size(row['t_min'])} to {cells.size(row['t_max'])}"
        fitted = (_ON_GRAPHS if result.labels.on_graph else _FITTED)[result.kind]
        data = f"{fitted} in {result.kind} runs at L = {row['L']}, from {times},"
        size, nu, (slowest, middle, fastest) = "t", "nu_parallel", OMEGA_IN_TIME
    sentences = [
        f"We fit {data} to the scaling form x ln {size} + F(u), with u = ({r} - "
        f"{result.labels.control.critical}) {size}^(1/{nu}), plus corrections that are analytic in "
        f"{r} or fall as {size}^(-omega), {size}^(-2 omega), 1/{size} and 1/{size}^2.",
        "The unknown functions are series with Gaussian priors, and we average over all parameters "
        f"with their posterior ({cells.misfit(row)}).",
        f"An estimate and its first error are the mean and the standard deviation for ordinary "
        f"corrections, with omega from {middle:g} to {fastest:g}.",
        f"The second error is the root mean square distance from that estimate once large, slow "
        f"corrections with omega from {slowest:g} to {middle:g} are admitted, at equal prior odds.",
        f"The logarithm of the Bayes factor for slow corrections is {row['log_odds_slow']:.1f}.",
    ]
    if result.labels.on_graph and result.kind == "qs":
        sentences.append("L is the number of nodes.")
    if is_drawn(result.tables.get("points", result.tables.get("curves", ()))):
        sentences.append(
            f"Each realization is run at every {r}, and their scatter gives the covariance of the "
            "means." + " tau is the geometric mean over realizations." * (result.kind == "qs")
        )
    if math.isfinite(odds := row.get("log_odds_activated", math.nan)):
        sentences.append(
            "At the critical point of a fit without tau, the logarithm of the Bayes factor for "
            f"activated scaling, ln tau ~ L^psi, against a power of L is {odds:.1f}."
        )
    if row.get("assumed"):
        sentences.append(f"We assume {row['assumed']}.")
    if row.get("loose_fit") == 1:
        sentences.append("The fit is poor, so we also fit a factor on the errors and size offsets.")
    if finding := row.get("S_n_finding"):
        sentences.append(finding)
    if result.unconverged:
        is_demanded = row["log_odds_slow"] > math.log(DEMANDING_ODDS)
        lead = f"A factor above {DEMANDING_ODDS} puts" if is_demanded else "A crossover may put"
        sentences.append(
            f"{lead} the limit out of reach, "
            "so we quote running estimates. They are the local exponents at the fitted critical "
            f"point, and the value of {r} at which the last values of {size} scale."
        )
    return result.labels.prose(" ".join(sentences))


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


# --- The page.

_MAX_PLACES, _MAX_ROWS, _MAX_ANSWERS = 6, 60, 24


class Detail(NamedTuple):
    """A table that is shown, folded away, wherever a sweep has it."""

    table: str
    title: str
    labels: list[str]
    estimates: list[str]


_DETAILS = [
    Detail(
        "stability",
        "Other fits",
        ["method", "L_min", "L_max"],
        [*ESTIMATES, "omega", "p_value"],
    ),
    Detail("crossings", "Crossings of m", ["L_small", "L"], ["r", "m"]),
    Detail("peaks", "Peaks of the susceptibility", ["L", "observable"], ["r_peak", "height"]),
    Detail("extrapolated", "Extrapolation to infinite L", ["r"], ["rho_B"]),
    Detail(
        "exponents", "Each curve alone", ["r", "L"], ["theta", "delta", "eta", "z_s", "bending"]
    ),
    Detail("mean_field", "Critical points", ["sites", "L"], ["r_c", "Q_A", "Q_A_neighbour"]),
    Detail("minimum", "Minimum of r_c over D_B", ["sites"], ["r_c"]),
]


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    parameters: str  # of the set that it shows, as `describe` gives them
    png: bytes

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def width(self) -> int:
        return int.from_bytes(self.png[16:20], "big")  # from the PNG's header


class Answer(NamedTuple):
    """What one parameter set came to."""

    heading: str
    sweep: str
    verdict: str
    advice: str
    grid: Grid
    method: str
    picture: Picture | None


def page(
    results: list[SweepResult],
    grids: list[Grid],
    pictures: dict[str, list[Picture]],
    config: str,
    versions: dict[str, str],
) -> str:
    """`pictures` are by the name of their sweep; those of the whole study are under ""."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("depsim.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["symbols"] = with_symbols
    answered = _answered(results)
    answers = [_answer(each, pictures.get(each.sweep, [])) for each in answered]
    shown = [answer.picture for answer in answers]
    sweeps = [
        {"result": result, "warnings": list(problems(result)), "details": list(_details(result))}
        for result in results
    ]
    return environment.get_template("report.html.j2").render(
        answers=answers,
        sweeps=sweeps,
        grids=[grid for grid in grids if grid.rows],
        pictures={name: [p for p in each if p not in shown] for name, each in pictures.items()},
        cost=_cost(results),
        config=config,
        versions=versions,
        partial=any(result.partial for result in results),
    )


def with_symbols(text: str) -> Markup:
    """Escaped text in which the names of quantities have become their symbols."""

    def symbol(word: re.Match[str]) -> str:
        if word[0] not in SYMBOLS:
            return word[0]
        # The signs for perpendicular and parallel are subscripts, and so is a letter after _.
        return re.sub("_?([\u22a5\u2225]|(?<=_).)", r"<sub>\1</sub>", SYMBOLS[word[0]].text)

    return Markup(re.sub(r"\w+", symbol, str(escape(text))))


def _answered(results: list[SweepResult]) -> list[SetResult]:
    """One for each parameter set and kind of study, and then the sweeps that have no estimate."""
    kinds = dict.fromkeys(result.kind for result in results)
    sets = [each for kind in kinds for each in leading(results, kind)]
    sets += [each for result in results for each in result.sets() if not each.found]
    return sets[:_MAX_ANSWERS]


def _answer(result: SetResult, pictures: list[Picture]) -> Answer:
    """A set's first figure is the one that shows why."""
    heading = describe(result.parameters)
    own = [picture for picture in pictures if picture.parameters == heading]
    if result.is_one_network:
        advice = (
            summaries.FIXED if result.kind == "qs" else f"{result.text('status').capitalize()}."
        )
        peaks = summaries.peaks_of(result)
        return Answer(heading, result.sweep, "", advice, peaks, "", own[0] if own else None)
    printed = published(result.parameters) if result.kind == "qs" else {}
    header = ["", "running estimate" if result.unconverged else "estimate"]
    header += ["published"] * bool(printed)
    rows = [
        [result.labels.word(name), cells.headline(result, name), printed.get(name, "")]
        for name in dict.fromkeys([*ESTIMATES, *DYNAMIC_ESTIMATES])
        if cells.has(result, name)
    ]
    notes = cells.legend([result], brief=False) + summaries.remarks(result)
    grid = Grid("", header, [each[: len(header)] for each in rows], notes)
    picture = own[0] if own else None
    advice = result.text("advice") if result.found else ""
    verdict, paragraph = result.text("verdict"), method_paragraph(result)
    return Answer(heading, result.sweep, verdict, advice, grid, paragraph, picture)


def problems(result: SweepResult) -> Iterator[str]:
    """Each distinct problem of a sweep's points and searches once, with the places that have it."""
    places: dict[str, list[str]] = {}
    for name, columns in [
        ("critical", ["search"]),
        ("mean_field", ["status"]),
        ("exponents", ["status", "warnings"]),
        ("points", ["status", "warnings"]),
    ]:
        table = result.tables.get(name, pd.DataFrame())
        varied = [key for key in SET_KEYS if key in table and table[key].nunique() > 1]
        for row in table.to_dict("records"):
            where = ", ".join(
                f"{key} = {readable(key, cell)}"
                for key, cell in known(row, [*varied, "r", "L"]).items()
            )
            for text in warnings.split(warnings.joined(map(row.get, columns))):
                if text != OK:
                    places.setdefault(text, []).append(where)
    for text, found in places.items():
        more = f"; and {len(found) - _MAX_PLACES} more" if len(found) > _MAX_PLACES else ""
        yield warnings.amended(text, "; ".join(found[:_MAX_PLACES]) + more) if any(found) else text


def _details(result: SweepResult) -> Iterator[Grid]:
    labels = result.labels
    for detail in _DETAILS:
        if not len(result.tables.get(detail.table, ())):
            continue
        table = labels.control.exchanged(result.tables[detail.table])
        found = table.to_dict("records")
        keys = list(dict.fromkeys(key for row in found for key in named_parameters(row)))
        keys += [key for key in detail.labels if key in table]
        estimates = [name for name in detail.estimates if name in table and table[name].count()]
        rows = [
            [
                *(readable(key, row[key]) for key in keys),
                *(cells.measured(row, name) for name in estimates),
                labels.prose(row.get("status", OK)),
            ]
            for row in found[:_MAX_ROWS]
        ]
        is_cut = len(found) > _MAX_ROWS
        notes = [f"All {len(found)} rows are in {detail.table}.csv."] if is_cut else []
        header = [*map(labels.word, keys + estimates), "status"]
        yield Grid(labels.prose(detail.title), header, rows, notes)


def _cost(results: list[SweepResult]) -> Grid:
    rows = []
    for result in (result for result in results if "cost" in result.tables):
        total = result.tables["cost"][["jobs", "done", "core_hours"]].sum()
        finished = f"{total['done']:.0f} of {total['jobs']:.0f}"
        rows.append([result.name, finished, f"{total['core_hours']:.3g}"])
    note = "CPU time inside the simulations. A run that several sweeps share counts in each."
    return Grid("Cost", ["sweep", "runs finished", "core-hours"], rows, [note])
