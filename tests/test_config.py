import json
from decimal import Decimal

import jsonschema
import pytest
import yaml
from helpers import ROOT, depsim
from hypothesis import given
from hypothesis import strategies as st

from depsim.config.reading import parse_yaml
from depsim.config.study import Study, load_study, parse_study, resolved_yaml
from depsim.config.sweeps import SWEEPS
from depsim.errors import DepsimError

USUAL = {
    "name": "one",
    "D_A": "0.5",
    "D_B": "0.25",
    "r": "0.2",
    "L": "[20, 40]",
    "seeds": "2",
    "time": "1e3",
}
SHIPPED = sorted((ROOT / "config").glob("*.yaml"))


def text(**changes):
    lines = [f"{key}: {value}" for key, value in (USUAL | changes).items() if value is not None]
    return "sweeps:\n  - " + "\n    ".join(lines) + "\n"


def parse(source):
    return parse_study(parse_yaml(source, "my.yaml"), "my.yaml")


def sweep(**changes):
    return parse(text(**changes)).sweeps[0]


def test_numbers_mean_what_they_say():
    found = sweep(name="010", r="0.230", time="1e7", p_rep="1e-4", L="[1e2, 010]", seeds="1_0")
    assert (found.name, found.r, found.time, found.p_rep) == ("010", [0.23], 1e7, 1e-4)
    assert (found.L, found.seeds) == ([10, 100], 10)


@given(st.integers(0, 999), st.integers(1, 99), st.integers(0, 30), st.integers(1, 6))
def test_a_range_is_clean_and_includes_its_end(first, step, count, digits):
    values = [Decimal(first + i * step).scaleb(-digits) for i in range(count + 1)]
    span = f"{{from: {values[0]}, to: {values[-1]}, step: {Decimal(step).scaleb(-digits)}}}"
    assert sweep(r=span).r == [float(value) for value in values]


@pytest.mark.parametrize("time", ["2.5 L^2", "2.5*L**2", "2.5L^2", "{20: 1e3, 40: 2.5 L^2, 80: 1}"])
def test_time_by_size(time):
    assert [job.time for job in sweep(time=time, seeds=1).jobs()] == [1000, 4000]


def test_defaults_scale_with_L_and_ignore_time():
    small, large = (job.method for job in sweep(L="[1000, 2000]", seeds=1).jobs())
    assert large.relax / small.relax == pytest.approx(4, rel=0.05)
    assert small.p_rep / large.p_rep == pytest.approx(4, rel=0.05)
    assert [job.history for job in sweep().jobs()] == [
        job.history for job in sweep(time="1e9").jobs()
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seeds": None, "seed": 2}, "seed: unknown key; did you mean 'seeds'"),
        ({"D_A": None, "d_a": 2}, "d_a: unknown key; did you mean 'D_A'"),
        ({"M": 100}, "M: unknown key; did you mean 'saved_configs'"),
        ({"initial": "{infectd: 1}"}, "initial.infectd: unknown key; did you mean 'infected'"),
        ({"initial": "{infected: 2}"}, "initial.infected: should be less than or equal to 1"),
        ({"runs": 5}, "runs: applies only to kind decay or spreading"),
        ({"kind": "decai"}, "kind: 'decai' is unknown; did you mean 'decay'"),
        ({"time": None}, "time: is missing"),
        ({"time": ""}, "time: has no value"),
        ({"time": "{20: 1e3}"}, "time: there is no entry for L = 40"),
        ({"time": "5 L^3"}, "time: '5 L^3' is not understood"),
        ({"D_B": "[0.1, -0.2]"}, "D_B: -0.2 is negative"),
        ({"r": "[]"}, "r: the list is empty"),
        ({"r": "0,23"}, "r: '0,23' is not a number; use a decimal point"),
        ({"r": "[0.23, 0.230]"}, "r: 0.23 is listed twice"),
        ({"r": ".nan"}, "r: '.nan' is not a number"),
        ({"r": "{from: 1, to: 0, step: 0.1}"}, "r: a step of 0.1 does not lead"),
        ({"r": "{from: 0, to: 1, step: 1e-12}"}, "r: the range has more than the limit"),
        ({"r": "0.2\n    r: 0.3"}, "r: duplicate key, on lines 5 and 6"),
        ({"r": "auto"}, "r: auto needs a goal"),
        ({"L": "20.5"}, "L: 20.5 is not a whole number"),
        ({"L": "1"}, "L must be at least 2"),
        ({"rho": "0.001"}, "rho = 0.001 puts no particle"),
        ({"dim": "4"}, "dim: should be less than or equal to 3"),
        ({"seeds": "true"}, "seeds: 'true' is not a number"),
        ({"seeds": "1e12"}, "has 2,000,000,000,000 jobs, past the limit of 100,000"),
        ({"L": "1e6", "saved_configs": "1e4"}, "a job needs"),
    ],
    ids=str,
)
def test_a_fault_names_the_sweep_the_key_and_the_fix(changes, message):
    with pytest.raises(DepsimError) as caught:
        sweep(**changes)
    assert str(caught.value).startswith(f"my.yaml: sweep 'one': {message}")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (text() + text().removeprefix("sweeps:\n"), "two sweeps have it"),
        (text(name="../up"), "names a folder"),
        (text(name="runs"), "uses 'runs' itself"),
        ("results: <b>\n" + text(), "results: Snakemake gives"),
        ("sweeps: []", "at least one sweep"),
        ("sweep: []", "did you mean 'sweeps'"),
        ("", "expected the key 'sweeps:'"),
        ("sweeps:\n\t- name: a", "line 2: not valid YAML.*tabs"),
    ],
)
def test_faults_of_the_whole_file(source, message):
    with pytest.raises(DepsimError, match=message):
        parse(source)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "c.yaml").write_text("# \u00e9tude\n" + text(), encoding, newline=newline)
    assert load_study([tmp_path / "c.yaml"]).sweeps == [sweep()]


def test_a_merge_key_may_be_overridden():
    source = text().replace("- name", "- &base\n    name") + "  - {<<: *base, name: two, r: 0.3}"
    assert [found.r for found in parse(source).sweeps] == [[0.2], [0.3]]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_resolve_to_themselves_and_fit_the_schema(path):
    sweeps = load_study([path]).sweeps
    assert parse(resolved_yaml(sweeps)).sweeps == sweeps
    jsonschema.validate(yaml.safe_load(path.read_text()), json.loads(depsim("schema").output))


def test_every_key_is_documented():
    manual = (ROOT / "config" / "README.md").read_text()
    keys = {
        f.alias or name
        for model in (Study, *SWEEPS.values())
        for name, f in model.model_fields.items()
    }
    assert [key for key in keys if f"`{key}`" not in manual] == []
