"""The JSON Schema of a config, made from the models that validate it."""

from functools import reduce
from operator import or_
from types import GenericAlias
from typing import Any

from pydantic import Field, create_model

from depsim.config.study import MAX_SETS, WHOLE_SWEEP_KEYS, Study
from depsim.config.sweeps import SWEEPS


def json_schema() -> dict[str, Any]:
    """A sweep must give only its name, since `defaults` or its `sets` may give any other key."""
    sweeps: Any = GenericAlias(list, reduce(or_, SWEEPS.values()))
    typed = create_model("depsim config", __base__=Study, sweeps=(sweeps, Field(min_length=1)))
    schema = typed.model_json_schema()
    shared = []
    for model in SWEEPS.values():
        sweep = schema["$defs"][model.__name__]
        keys = {k: form for k, form in sweep["properties"].items() if k not in WHOLE_SWEEP_KEYS}
        one_set = {"type": "object", "properties": keys, "additionalProperties": False}
        sets = {"type": "array", "items": one_set, "minItems": 1, "maxItems": MAX_SETS}
        sweep["properties"]["sets"] = sets
        sweep["required"] = ["name"]
        shared += [(key, form) for key, form in sweep["properties"].items() if key != "name"]
    forms: dict[str, Any] = {key: {"anyOf": []} for key, _ in shared}
    for key, form in shared:
        if form not in forms[key]["anyOf"]:
            forms[key]["anyOf"].append(form)
    defaults = {"type": "object", "properties": forms, "additionalProperties": False}
    schema["properties"]["defaults"] = defaults
    return schema
