"""The results folder, as a shell would read its name."""

import os
import re
from pathlib import Path

_VARIABLE = re.compile(r"\$(?:(?P<dollar>\$)|(?P<bare>[A-Za-z_]\w*)|\{(?P<braced>[A-Za-z_]\w*)\})")


def expanded(name: str) -> str:
    """With ~, $NAME and ${NAME} filled in. $$ is a dollar sign."""
    literal = os.path.expanduser(name)
    # An earlier release expanded no variables, and the runs that it made there must be found.
    keeps_its_name = "$" in name and os.path.isdir(Path(literal, "runs"))
    path = literal if keeps_its_name else _VARIABLE.sub(_value, literal)
    if set(path) & set("{}<>\n\0"):
        raise ValueError("Snakemake gives { } < > a meaning in paths; remove them")
    return os.path.normpath(path)


def _value(match: re.Match[str]) -> str:
    if match["dollar"]:
        return "$"
    variable = match["bare"] or match["braced"]
    if not os.environ.get(variable):
        raise ValueError(
            f"the variable {variable} is not set; export it, or write $$ for a dollar sign"
        )
    return os.environ[variable]
