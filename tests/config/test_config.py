import json
import re
from decimal import Decimal

import jsonschema
import pytest
import yaml
from helpers import ROOT, depsim
from hypothesis import given
from hypothesis import strategies as st

from depsim.config.messages import EXAMPLES
from depsim.config.reading import parse_yaml
from depsim.config.study import Study, load_study, parse_study, remarks, resolved_yaml
from depsim.config.sweeps import SWEEPS, keys_of
from depsim.errors import DepsimError
from depsim.jobs import cost

USUAL = {
    "name": "one",
    "D_A": "0.5",
    "D_B": "0.25",
    "r": "0.2",
    "L": "[20, 40]",
    "seeds": "2",
    "time": "1e3",
}
SCHEMA = jsonschema.Draft202012Validator(json.loads(depsim("schema").output))
SHIPPED = sorted((ROOT / "config").glob("*.yaml"))


def text(**changes):
    lines = [f"{key}: {value}" for key, value in (USUAL | changes).items() if value is not None]
    return "sweeps:\n  - " + "\n    ".join(lines) + "\n"


def parse(source):
    """An editor that knows the schema must not mark what depsim accepts."""
    study = parse_study(parse_yaml(source, "my.yaml"), "my.yaml")
    SCHEMA.validate(yaml.safe_load(source))
    return study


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


def test_defaults_of_the_list_scale_with_L_and_ignore_time():
    small, large = (job.method for job in sweep(L="[1000, 2000]", seeds=1, kernel="slots").jobs())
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
        ({"dimension": "2D", "L": "8x8"}, "dimension: unknown key; did you mean 'dim'"),
        ({"Dimensions": 2}, "Dimensions: unknown key; did you mean 'dim'"),
        ({"d": 2}, "d: unknown key; did you mean 'dim'"),
        ({"denisty": 2}, "denisty: unknown key; did you mean 'rho'"),
        ({"lamda": 2}, "lamda: unknown key; did you mean 'lambda'"),
        ({"burn-in": 2}, "burn-in: unknown key; did you mean 'relax'"),
        ({"t_max": 2}, "t_max: unknown key; did you mean 'time'"),
        ({"diffusion": 2}, "diffusion: unknown key; choose from name, kind, D_A"),
        ({"dim": "2D"}, "dim: '2D' is not a number. A form that works: dim: 2"),
        ({"L": "[8x8, 16x16]"}, "L: is one side; for 8x8 write 8, with dim: 2"),
        ({"L": "{from: 4x4x4, to: 99, factor: 2}"}, "L: is one side; for 4x4x4 write 4"),
        ({"L": "8x16", "dim": 2}, "L: is one side, and all sides are equal"),
        ({"lambda": "{20: 1}", "control": "lambda"}, "lambda: there is no entry for L = 40"),
        ({"lambda": "{20: 1, 40: 1}"}, "lambda: only the control parameter, which is r,"),
        ({"lambda": "auto", "r": "auto"}, "lambda: only the control parameter"),
        ({"lambda": "auto"}, "L: lambda: auto needs at least three sizes"),
        ({"control": "D_A"}, "control: should be 'r', 'rho' or 'lambda'"),
        ({"M": 100}, "M: unknown key; did you mean 'saved_configs'"),
        ({"initial": "{infectd: 1}"}, "initial.infectd: unknown key; did you mean 'infected'"),
        ({"initial": "{infected: 2}"}, "initial.infected: should be less than or equal to 1"),
        ({"runs": 5}, "runs: applies only to kind decay or spreading"),
        ({"kind": "decai"}, "kind: 'decai' is unknown; did you mean 'decay'"),
        ({"time": None, "kind": "decay"}, "time: is missing"),
        ({"r": ""}, "r: has no value"),
        ({"time": "{20: 1e3}"}, "time: there is no entry for L = 40"),
        ({"time": "5 L^30"}, "time: '5 L^30' has a power of L beyond the limit"),
        ({"time": "5 + L"}, "time: '5 + L' is not a number"),
        ({"time": "1 000"}, "time: '1 000' is not a number"),
        ({"time": "__import__('os')"}, "time: \"__import__('os')\" is not a number"),
        ({"r": "1/0"}, "r: 1/0 is undefined"),
        ({"r": "1e308"}, "r: 1e308 is undefined, or not within"),
        ({"r": "9^9^9"}, "r: '9^9^9' is not a number"),
        ({"r": "99^1e99"}, "r: 99^1e99 is undefined, or not within"),
        ({"r": "1e50"}, "at these rates a time of"),
        ({"r": "{from: 0, to: 1, step: 1e-1000001}"}, "r: 1e-1000001 is undefined"),
        ({"r": "{20: 0.2}"}, "r: there is no entry for L = 40"),
        ({"rho": "{20: 1, 40: 1}"}, "rho: only the control parameter"),
        ({"L": "{from: 8, to: 64, factor: 1}"}, "L: a factor of 1 does not lead"),
        ({"seeds": "{from: 1, to: 3, step: 1}"}, "seeds: is a count"),
        (
            {"D_A": "[0.5, 0.5, 0.25]"},
            "D_A: 0.5 is listed twice; remove one, and write decimals with a point. "
            "Lists combine in all ways; for pairs write sets",
        ),
        ({"sets": "[{r: -1}]"}, "set 1: r: -1 is negative"),
        ({"sets": "[{r: 0.1}, {r: 0.2}]"}, "sets: 1 and 2 have the same parameters"),
        ({"sets": "[{kind: decay}]"}, "sets: kind belongs to the whole sweep"),
        ({"assume": "{nu: 2}"}, "assume.nu: unknown key"),
        ({"assume": "{nu_perp: 1e-9}"}, "assume: cannot assume nu_perp"),
        ({"D_A": 0, "D_B": 0}, "without diffusion the quasi-stationary state depends"),
        ({"kind": "spreading", "initial": "{infected: 30}"}, "infected counts the seed's"),
        ({"D_B": "[0.1, -0.2]"}, "D_B: -0.2 is negative"),
        ({"r": "[]"}, "r: the list is empty"),
        ({"r": "0,23"}, "r: '0,23' is not a number; use a decimal point"),
        ({"r": "[0.23, 0.230]"}, "r: 0.23 is listed twice"),
        ({"r": ".nan"}, "r: '.nan' is not a number"),
        ({"r": "{from: 1, to: 0, step: 0.1}"}, "r: a step of 0.1 does not lead"),
        ({"r": "{from: 0, to: 1, step: 1e-12}"}, "r: the range has more than the limit"),
        ({"r": "0.2\n    r: 0.3"}, "r: duplicate key, on lines 5 and 6"),
        ({"r": "auto", "precision": "1%"}, "precision: r: auto sets the effort"),
        ({"precision": "1"}, "precision: 1 is no relative error"),
        ({"precision": "0%"}, "precision: 0% is no relative error"),
        ({"precision": "1%", "kind": "decay"}, "precision: applies only to kind qs"),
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
        (text(name="a b"), "and no ' '"),
        (text(name="caf\ufffd"), "save the file as UTF-8"),
        (text(name="-x"), "start it with a letter, a digit or _"),
        (text(name=".x"), "start it with a letter, a digit or _"),
        (text(name="x" * 81), "at most 80 characters"),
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


def test_a_config_copied_with_its_markdown_fences(tmp_path):
    (tmp_path / "c.yaml").write_text(f"```yaml\n{text()}```\n")
    assert load_study([tmp_path / "c.yaml"]).sweeps == [sweep()]


def test_a_merge_key_may_be_overridden():
    source = text().replace("- name", "- &base\n    name") + "  - {<<: *base, name: two, r: 0.3}"
    assert [found.r for found in parse(source).sweeps] == [[0.2], [0.3]]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_resolve_to_themselves_and_fit_the_schema(path, tmp_path):
    shipped = load_study([path], {"results": tmp_path})
    shipped.files.store()  # a resolved config names files by their copies
    assert parse(f"results: {tmp_path}\n{resolved_yaml(shipped.sweeps)}").sweeps == shipped.sweeps
    SCHEMA.validate(yaml.safe_load(path.read_text()))


def test_the_schema_is_valid_and_refuses_unknown_keys():
    SCHEMA.check_schema(SCHEMA.schema)
    for source in (text(seds=1), text(sets="[{seds: 1}]"), "defaults: {seds: 1}\n" + text()):
        assert not SCHEMA.is_valid(yaml.safe_load(source))


def test_the_schema_admits_the_short_forms():
    lender = "  - {name: other, D_A: 1, D_B: 1, r: 0.2, L: 8, seeds: 1, time: 9}\n"
    theory = "  - {name: theory, kind: mean_field, D_A: 1, D_B: 1, sites: both}\n"
    borrower, _, mean_field = parse(text(assume="other") + lender + theory).sweeps
    assert (borrower.assume.z, mean_field.sites) == ("other", [1, 2])


def jobs(source):
    found = parse(source).sweeps
    assert parse(resolved_yaml(found)).sweeps == found
    return sorted(job.name for each in found for job in each.jobs())


@given(st.integers(1, 99), st.integers(0, 6), st.sampled_from([1, 2, 4, 5, 8]))
def test_equal_spellings_of_a_number_give_the_same_jobs(digits, power, divisor):
    plain = Decimal(digits).scaleb(power) / divisor
    spellings = [
        f"{digits}*10^{power}/{divisor}",
        f"{digits}e{power} / {divisor}",
        f"{digits}/{divisor} \u00d7 10**{power}",
        f"{digits} x {divisor}^-1 * 100^({power}/2)",
    ]
    assert all(jobs(text(time=each)) == jobs(text(time=plain)) for each in spellings)


@given(st.integers(2, 20), st.integers(2, 4), st.integers(1, 4))
def test_equal_spellings_of_the_sizes_give_the_same_jobs(first, factor, count):
    sizes = [first * factor**i for i in range(count + 1)]
    geometric = f"{{from: {first}, to: {sizes[-1]}, factor: {factor}}}"
    mixed = f"[{sizes[-1]}, {{from: {first}, to: {sizes[-1] - 1}, factor: {factor}}}]"
    assert jobs(text(L=geometric)) == jobs(text(L=mixed)) == jobs(text(L=sizes))


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=1, max_size=3, unique=True)
)
def test_sets_and_defaults_give_the_jobs_of_separate_sweeps(pairs):
    sets = [{"D_A": a / 10, "D_B": b / 10} | ({"r": [0.1, 0.3]} if a > b else {}) for a, b in pairs]
    apart = sorted(name for each in sets for name in jobs(text(**each)))
    assert jobs(text(sets=sets, D_A=None, D_B=None)) == apart
    shared = "anchors: [&t 1e3]\ndefaults: {seeds: 2, time: *t, D_A: 7, sites: 1, core_hours: 1}\n"
    assert jobs(shared + text(sets=sets, seeds=None, time=None, D_A=None)) == apart


def test_maps_by_size_and_powers_of_L():
    narrowing = text(
        L="[16, 64]", r="{16: {from: 0.1, to: 0.3, step: 0.1}, 64: 1/5}", time="10 L^1.5"
    )
    apart = jobs(text(L=16, r="[0.1, 0.2, 0.3]", time=640)) + jobs(text(L=64, time=5120))
    assert jobs(narrowing) == sorted(apart)
    assert sweep(L="{from: 16, to: 64, factor: 2^(1/2)}").L == [16, 23, 32, 45, 64]
    assert sweep(r="{from: 0, to: 2, step: 2/3}").r == [0, 2 / 3, 4 / 3, 2]


def test_a_density_scan_shares_runs_and_says_where_rounding_joins_two_values():
    scan = text(control="rho", rho="[1, 1.02, 1.1]", seeds=1)
    assert len(jobs(scan)) == 5
    assert set(jobs(text(seeds=1))) < set(jobs(scan))
    assert list(remarks(parse(scan))) == [
        "one: rho = 1 and 1.02 both give 20 particles at L = 20, so they are one point."
    ]


def test_a_scan_of_lambda_has_one_set_and_the_runs_of_many():
    rates = {"lambda": "[0.9, 1, 1.1]"}
    assert sweep(control="lambda", **rates).set_count() == 1
    assert jobs(text(control="lambda", **rates)) == jobs(text(**rates))
    narrowing = {"lambda": "{20: [0.9, 1.1], 40: 1}", "seeds": 1}
    assert len(jobs(text(control="lambda", **narrowing))) == 3
    search = text(L="[8, 16, 32]", core_hours=1, **{"lambda": "auto"})
    assert (jobs(search), parse(search).sweeps[0].scan.name) == ([], "lambda")


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"rho": "{from: 6.5, to: 7, step: 0.1}"}, "for rho_c, set `control: rho`"),
        ({"lambda": "[0.9, 1.1]", "D_B": "[1, 2, 3]"}, "for lambda_c, set `control: lambda`"),
        ({"lambda": "[0.9, 1.1]", "kind": "decay"}, "for lambda_c, set `control: lambda`"),
        ({"r": "[0.1, 0.2]", "control": "rho"}, "for r_c, set `control: r`"),
        ({"D_B": "[1, 2, 3, 4]"}, "`control` can be r, rho, lambda"),
        ({"D_B": "[1, 2]"}, None),
        ({"rho": "[1, 2]", "r": "[0.1, 0.2]"}, None),
        ({"rho": "[1, 2]", "control": "rho"}, None),
    ],
    ids=str,
)
def test_plan_suggests_the_control_that_a_scan_lacks(tmp_path, keys, advice):
    (tmp_path / "c.yaml").write_text(text(**keys))
    shown = depsim("plan", "--no-calibrate", tmp_path / "c.yaml").output
    assert advice in shown if advice else "control" not in shown


def test_the_default_seed_of_spreading_names_the_same_jobs():
    usual = jobs(text(kind="spreading"))
    assert jobs(text(kind="spreading", initial="{infected: 1, placement: poisson}")) == usual
    for other in ("{infected: 10}", "{placement: random}"):
        assert not set(jobs(text(kind="spreading", initial=other))) & set(usual)


def test_five_keys_are_a_whole_sweep():
    (job, _) = sweep(seeds=None, time=None).jobs()
    assert (job.goal, job.kernel, job.method.relax) == ({"precision": 0.005}, "auto", None)


@pytest.mark.parametrize(
    ("keys", "goal"),
    [
        ({}, {"time": 1e3}),
        ({"precision": "1%"}, {"time": 1e3, "precision": 0.01}),
        ({"precision": "{20: 0.002, 40: 1%}", "time": None}, {"precision": 0.002}),
        ({"precision": "1%", "time": None, "seeds": 4}, {"precision": 0.02}),
    ],
    ids=str,
)
def test_the_seeds_of_a_point_share_its_precision(keys, goal):
    job = next(sweep(**{"seeds": 1} | keys).jobs())
    assert (job.goal, job.history) == (goal, next(sweep().jobs()).history)


@pytest.mark.parametrize("kind", ["decay", "spreading"])
@pytest.mark.parametrize(
    "keys", [{}, {"L": 1e5}, {"runs": 1}, {"runs": 64, "kernel": "lanes"}, {"runs": 1e4}], ids=str
)
def test_a_transient_without_seeds_gets_enough_batches_and_poisson_numbers(kind, keys):
    every = list(sweep(**{"kind": kind, "seeds": None, "L": 200} | keys).jobs())
    first = every[0]
    batches = first.method.runs if cost.replicas(first) == 1 else cost.groups(first)
    assert len(every) * min(batches, 8) >= 16
    assert first.method.placement == "poisson"


@pytest.mark.parametrize("kind", ["qs", "decay", "spreading"])
def test_realizations_without_seeds_get_enough_for_a_scatter(kind):
    assert sweep(kind=kind, seeds=None, L=20, disorder="{r: {uniform: [0, 1]}}").job_count() == 16


def test_a_search_needs_no_goal_and_ignores_a_shared_precision():
    source = text(r="auto", L="[8, 16, 32]", seeds=None, time=None)
    (search,) = parse("defaults: {precision: 1%}\n" + source).sweeps
    assert (search.target(0.2), search.precision) == (0.002, None)


@pytest.mark.parametrize(
    ("keys", "lone"),
    [
        ({"seeds": 1, "runs": 1}, True),
        ({"seeds": 1, "runs": 64, "kernel": "lanes"}, True),
        ({"seeds": 1, "runs": 65, "kernel": "lanes"}, False),
        ({"seeds": 2, "runs": 64, "kernel": "lanes"}, False),
        ({"seeds": 1, "runs": 2}, False),
    ],
)
def test_a_decay_that_can_give_no_errors_is_pointed_out(keys, lone):
    assert any("one batch" in note for note in remarks(parse(text(kind="decay", **keys)))) == lone


def test_a_sweep_of_years_is_pointed_out():
    assert "years on one core" in next(remarks(parse(text(L=10_000, time="1e5 L^2"))))
    assert not list(remarks(parse(text())))


@pytest.mark.parametrize("key", sorted(EXAMPLES.keys() - {"sweeps", "results", "defaults"}))
def test_the_form_that_a_refusal_shows_works(key):
    kind = next((kind for kind, model in SWEEPS.items() if key in keys_of(model)), None)
    if kind is None:
        assert parse(f"{key}: {EXAMPLES[key]}\n{text()}")
        return
    keys = {"kind": kind} | (
        {"r": "auto", "L": "[8, 16, 32]"} if key in ("target_error", "core_hours") else {}
    )
    keys |= dict.fromkeys(["r", "L", "seeds", "time"]) if kind == "mean_field" else {}
    assert sweep(**keys | {key: EXAMPLES[key]})
    with pytest.raises(DepsimError, match=r"A form that works|choose from"):
        sweep(**keys | {key: "[[x]]"})


def nested_aliases(levels):
    lists = "&a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]"
    for level in range(1, levels):
        lists = f"&a{level} [{lists}" + f", *a{level - 1}" * 8 + "]"
    return lists


@pytest.mark.parametrize(
    "source",
    [
        text(r=nested_aliases(10)),
        text(r=nested_aliases(5)),
        text(r="[" * 5000 + "]" * 5000),
        text(r="&a [*a]"),
        text(r="9" * 100_000),
        text(r="!!int x"),
        text(**{"x" * 1000: 1}),
        text(r="{from: 0, to: 1, step: 1/9999}", sets=[{"D_A": n} for n in range(999)]),
        "#" * 600_000,
    ],
    ids=range(9),
)
def test_input_past_a_limit_gets_a_short_refusal(tmp_path, source):
    (tmp_path / "c.yaml").write_text(source)
    result = depsim("plan", tmp_path / "c.yaml")
    assert (result.exit_code, len(result.output) < 800) == (1, True)


def test_the_results_folder_is_expanded_as_a_shell_would(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    monkeypatch.setenv("SCRATCH", "/big")
    for name, path in {
        "$SCRATCH/a": "/big/a",
        "${SCRATCH}a": "/biga",
        "~/a": "/home/me/a",
        "$$a": "$a",
    }.items():
        assert str(parse(f"results: '{name}'\n{text()}").results) == path
    monkeypatch.delenv("SCRATCH")
    with pytest.raises(DepsimError, match="SCRATCH is not set"):
        parse(f"results: $SCRATCH/a\n{text()}")


def test_plan_lists_the_sets(tmp_path):
    def plan(**changes):
        (tmp_path / "c.yaml").write_text(text(**changes))
        return depsim("plan", "--no-calibrate", tmp_path / "c.yaml").output

    assert re.search(r"- D_A = 0.5, D_B = 1 +6 ", plan(sets="[{D_B: 0.5}, {D_B: 1, seeds: 3}]"))


def test_every_key_is_documented():
    manual = (ROOT / "config" / "README.md").read_text()
    keys = {
        f.alias or name
        for model in (Study, *SWEEPS.values())
        for name, f in model.model_fields.items()
    }
    assert [key for key in [*keys, "sets"] if f"`{key}`" not in manual] == []
