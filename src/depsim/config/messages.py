"""pydantic's findings as short messages that name the key, the fault and a form that works."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from depsim.config.assume import Assume
from depsim.config.initial import Initial
from depsim.config.sweeps import SWEEPS, keys_of
from depsim.errors import DepsimError

M = TypeVar("M", bound=BaseModel)
_OTHER_NAMES = {"m": "saved_configs", "t": "time", "density": "rho", "sizes": "L", "lam": "lambda"}
_SECTIONS: dict[str, type[BaseModel]] = {"initial": Initial, "assume": Assume}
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
    "r": "{from: 0.18, to: 0.2, step: 0.005}",
    "L": "{from: 32, to: 1024, factor: 2}",
    "seeds": "8",
    "time": "50 L^2",
    "kernel": "lanes",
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
    by_lower = {choice.lower(): choice for choice in choices}
    by_lower |= {other: key for other, key in _OTHER_NAMES.items() if key in by_lower.values()}
    close = get_close_matches(word.lower()[:_LONGEST], by_lower, n=1, cutoff=0.6)
    if close:
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"choose from {', '.join(dict.fromkeys(by_lower.values()))}"


def _describe(model: type[BaseModel], finding: Any) -> str:
    path = [part[:80] for part in finding["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if finding["type"] == "extra_forbidden":
        kinds = [kind for kind, sweep in SWEEPS.items() if key in keys_of(sweep)]
        if kinds and model in SWEEPS.values():
            return f"{key}: applies only to kind {' or '.join(kinds)}; remove it, or set the kind"
        if kinds:
            return f"{key}: belongs inside a sweep; indent it under 'sweeps:' or 'defaults:'"
        known = keys_of(_SECTIONS[path[0]] if len(path) > 1 else model)
        known += ["sets"] if model in SWEEPS.values() and len(path) == 1 else []
        return f"{key}: unknown key; {suggestion(path[-1], known)}"
    if finding["type"] == "missing":
        return f"{key}: is missing; add it"
    if finding["type"] == "value_error":
        return ": ".join(filter(None, [key, str(finding["ctx"]["error"])]))
    if finding["type"] in ("model_type", "dict_type"):
        return f"{key}: expected keys and values"
    return f"{key}: {finding['msg'].replace('Input should', 'should')}; got {finding['input']!r}"
