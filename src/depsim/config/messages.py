"""pydantic's findings as short messages that name the key, the fault and a form that works."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from depsim.config.sweeps import SWEEPS, keys_of
from depsim.errors import DepsimError

M = TypeVar("M", bound=BaseModel)
# What papers and other programs call our keys, in lower case and without _ or -.
_OTHER_NAMES = {
    "dim": "d dimension dimensions dimensionality ndim",
    "L": "size sizes side length latticesize systemsize nodes",
    "graph": "network edges edgelist links topology",
    "disorder": "factors quenched heterogeneity",
    "rho": "density \u03c1",
    "lambda": "lam infection infectionrate \u03bb",
    "r": "recovery recoveryrate",
    "time": "t tmax duration steps",
    "relax": "warmup burnin equilibration thermalization",
    "seeds": "repeats repetitions",
    "runs": "realizations samples",
    "saved_configs": "m",
    "control": "scan",
    "kind": "type",
    "core_hours": "budget cpuhours",
    "target_error": "tolerance",
    "precision": "accuracy error relativeerror",
    "results": "output folder",
    "nu_perp": "nu",
}
# difflib's likeness from which a word counts as a misspelling of a key, and of another name for it.
_LIKE_A_KEY, _LIKE_ANOTHER_NAME = 0.7, 0.8
_LONGEST = 300
SETS = "sets: [{D_A: 0.5, D_B: 0.25}, {D_A: 0.25, D_B: 0.5}]"
EXAMPLES = {
    "results": "$SCRATCH/results",
    "max_jobs": "200000",
    "max_memory_mb": "32000",
    "defaults": "{seeds: 4, time: 50 L^2}",
    "sweeps": "[{name: a, D_A: 0.5, D_B: 0.5, r: [0.19, 0.2], L: 32, seeds: 4, time: 1e6}]",
    "name": "slow_b",
    "kind": "decay",
    "D_A": "0.5",
    "D_B": "[1/4, 1/2]",
    "rho": "1",
    "lambda": "1",
    "dim": "2",
    "graph": "{generator: barabasi_albert, m: 3}",
    "disorder": "{r: {values: [1, 0.2], weights: [0.7, 0.3]}}",
    "r": "{from: 0.18, to: 0.2, step: 0.005}",
    "L": "{from: 32, to: 1024, factor: 2}",
    "seeds": "8",
    "time": "50 L^2",
    "precision": "0.3%",
    "kernel": "slots",
    "control": "rho",
    "initial": "{infected: 1, placement: even}",
    "relax": "2 L^2",
    "saved_configs": "1000",
    "p_rep": "1e-4",
    "L_min": "64",
    "assume": "{z: 2, nu_perp: 2}",
    "target_error": "0.001",
    "core_hours": "10",
    "runs": "640",
    "sites": "both",
}


def validated(model: type[M], data: Any, where: str) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, which would only distract.
        finding = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        text = _describe(model, finding)
        key = text.partition(":")[0].partition(".")[0]
        if key in ("D_A", "D_B") and "twice" in text:
            text += f". Lists combine in all ways; for pairs write {SETS}"
        elif key in EXAMPLES and finding["type"] != "extra_forbidden":
            text = f"{text[:_LONGEST]}. A form that works: {key}: {EXAMPLES[key]}"
        raise DepsimError(f"{where}: {text[: 2 * _LONGEST]}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A wrong guess misleads more than none, so what is not close gets the whole list."""
    own = {_plain(choice): choice for choice in choices}
    others = {name: key for key in own.values() for name in _OTHER_NAMES.get(key, "").split()}
    word = _plain(word[:_LONGEST])
    for names, likeness in [(others | own, 1), (own, _LIKE_A_KEY), (others, _LIKE_ANOTHER_NAME)]:
        if close := get_close_matches(word, names, n=1, cutoff=likeness):
            return f"did you mean {names[close[0]]!r}?"
    return f"choose from {', '.join(own.values())}"


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).lower()


def _keys_at(model: type[BaseModel], sections: list[str]) -> list[str]:
    """The keys that the model takes inside these sections, such as ["initial"]."""
    if not sections:
        return keys_of(model)
    if sections[0] not in model.model_fields:
        return []
    annotation: Any = model.model_fields[sections[0]].annotation
    options = [
        each for each in get_args(annotation) or [annotation] if hasattr(each, "model_fields")
    ]
    return [key for option in options for key in _keys_at(option, sections[1:])]


def _describe(model: type[BaseModel], finding: Any) -> str:
    path = [part[:80] for part in finding["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if finding["type"] == "extra_forbidden":
        *sections, word = path or [""]
        kinds = [kind for kind, sweep in SWEEPS.items() if word in _keys_at(sweep, sections)]
        if kinds and model in SWEEPS.values():
            return f"{key}: applies only to kind {' or '.join(kinds)}; remove it, or set the kind"
        if kinds:
            return f"{key}: belongs inside a sweep; indent it under 'sweeps:' or 'defaults:'"
        known = _keys_at(model, sections)
        known += ["sets"] if model in SWEEPS.values() and not sections else []
        return f"{key}: unknown key; {suggestion(word, known)}"
    if finding["type"] == "missing":
        return f"{key}: is missing; add it"
    if finding["type"] == "value_error":
        return ": ".join(filter(None, [key, str(finding["ctx"]["error"])]))
    if finding["type"] in ("model_type", "dict_type"):
        return f"{key}: expected keys and values"
    return f"{key}: {finding['msg'].replace('Input should', 'should')}; got {finding['input']!r}"
