"""The JSON Schema of a config, made from the models that validate it."""

from typing import Any

from pydantic import Field, create_model

from depsim.config.study import Study
from depsim.config.sweeps import Sweep


def json_schema() -> dict[str, Any]:
    typed = create_model("depsim config", __base__=Study, sweeps=(list[Sweep], Field(min_length=1)))
    schema = typed.model_json_schema()
    # With r: auto these two have defaults.
    required = schema["$defs"]["QsSweep"]["required"]
    required[:] = [key for key in required if key not in ("seeds", "time")]
    return schema
