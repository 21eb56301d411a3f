"""pydantic's findings as short messages that name the key and the likely fix."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from depsim.config.sweeps import SWEEPS, Initial
from depsim.errors import DepsimError

M = TypeVar("M", bound=BaseModel)
_OTHER_NAMES = {"m": "saved_configs", "t": "time", "density": "rho", "sizes": "L", "lam": "lambda"}


def validated(model: type[M], data: Any, where: str) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, which would only distract.
        findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
        raise DepsimError(f"{where}: {_describe(model, findings[0])}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    by_lower |= {other: key for other, key in _OTHER_NAMES.items() if key in by_lower.values()}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if close:
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"choose from {', '.join(dict.fromkeys(by_lower.values()))}"


def _keys(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _describe(model: type[BaseModel], finding: Any) -> str:
    path = [part for part in finding["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if finding["type"] == "extra_forbidden":
        kinds = [kind for kind, sweep in SWEEPS.items() if key in _keys(sweep)]
        if kinds and model in SWEEPS.values():
            return f"{key}: applies only to kind {' or '.join(kinds)}; remove it, or set the kind"
        if kinds:
            return f"{key}: belongs inside a sweep; indent it under 'sweeps:'"
        known = _keys(Initial if len(path) > 1 else model)
        return f"{key}: unknown key; {suggestion(path[-1], known)}"
    if finding["type"] == "missing":
        return f"{key}: is missing; add it"
    if finding["type"] == "value_error":
        return f"{key}: " * bool(key) + str(finding["ctx"]["error"])
    if finding["type"] == "model_type":
        return f"{key}: expected keys and values, as in {{infected: 0.5}}"
    return f"{key}: {finding['msg'].replace('Input should', 'should')}; got {finding['input']!r}"
