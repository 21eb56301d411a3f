"""The keys `graph` and `disorder`, as the texts that name them in a run."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator

from depsim.config.numbers import decimal
from depsim.disorder import spelled_as_drawn
from depsim.errors import DepsimError
from depsim.space import arguments_of
from depsim.spelling import Terms, spelled


def graph_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    name = value["generator"]
    given = _terms({key: x for key, x in value.items() if key != "generator"})
    return spelled(name, {key: [x] for key, x in arguments_of(name, given).items()})


def disorder_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return spelled_as_drawn({rate: _terms(keys) for rate, keys in value.items()})


def _terms(keys: dict[str, Any]) -> Terms:
    lists = {key: x if isinstance(x, list) else [x] for key, x in keys.items()}
    return {str(key): [float(decimal(each)) for each in x] for key, x in lists.items()}


def _read_as(parse: Callable[[Any], str], schema: Any) -> BeforeValidator:
    def validate(value: Any) -> str | None:
        try:
            return None if value is None else parse(value)
        except DepsimError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(validate, json_schema_input_type=schema)


GraphText = Annotated[str | None, _read_as(graph_text, str | dict[str, Any] | None)]
DisorderText = Annotated[str | None, _read_as(disorder_text, str | dict[str, Any] | None)]
