"""What a config says about a file of links, and the links just as the file lists them."""

import json
import math
import re
from array import array
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from depsim.errors import DepsimError, require
from depsim.spaces.space import MAX_LINKS
from depsim.text.reading import number_text, some

# Only ratios of weights matter, and those of their sums must not overflow.
MAX_WEIGHT = 1e100
WEIGHT_NAMES = ("weight", "weights", "w", "value")
# A whole number as programs write a float: 1.0, 1e+05 or 1.0D0. The name 1E1 is none.
_AS_A_FLOAT = re.compile(r"[+\u2212-]?(\d+|\d*\.\d*([ed][+-]?\d+)?|\d+[ed][+-]\d+)", re.I | re.A)


class GraphFile(NamedTuple):
    """The keys of `graph`."""

    file: str = "FILE"
    columns: tuple[int | str, ...] = ()  # two ends and perhaps a weight; numbers count from 1
    repeats: str = ""  # or "sum"
    component: str = ""  # or "largest"

    def line(self, **changes: object) -> str:
        """The line of config with these changes, for a message."""
        keys = (self._asdict() | changes).items()
        return "graph: {" + ", ".join(f"{key}: {as_yaml(x)}" for key, x in keys if x) + "}"

    def which_columns(self, doubt: str, first: int = 1) -> DepsimError:
        """A refusal that shows the line of config for each reading."""
        a, b, c = first, first + 1, first + 2
        return DepsimError(
            f"{doubt}. Name the columns, as in one of these:\n"
            f"  {self.line(columns=(a, b, c))}  # two nodes and a weight\n"
            f"  {self.line(columns=(a, b))}  # two nodes, and no weights\n"
            f"  {self.line(columns=(b, c))}  # a time or a row's number, and two nodes"
        )

    def weight_among(self, attributes: Collection[str]) -> str:
        """For formats that fix the two ends, and name a link's attributes. Empty for none."""
        one, other, *weight = self.columns or (1, 2, 3)
        fixed = "its format fixes the two ends, so columns must start with 1, 2"
        require({one, other} in ({1, 2}, {"source", "target"}), fixed)
        by_name = {name.lower(): name for name in sorted(attributes)}
        wanted = WEIGHT_NAMES if weight == [3] else [str(name).lower() for name in weight]
        found = next((by_name[name] for name in wanted if name in by_name), "")
        known = f"they have {some(sorted(attributes)) or 'none'}"
        require(found or weight in ([], [3]), f"its links have no {some(weight)}; {known}")
        return found


class Links:
    """Nodes are numbered in the order in which they appear."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}  # by what the file's links call them
        self.ends, self.lines = array("i"), array("i")
        self.weights = array("d")  # NaN where the file gives none
        self.notes: list[str] = []

    def node(self, name: str) -> int:
        return self.nodes.setdefault(name, len(self.nodes))

    def add(self, line: int, one: str, other: str, weight: str = "") -> None:
        if not (one and other):
            raise DepsimError(f"line {line}: a node's label is empty")
        self.weights.append(amount(weight, line, "the weight", MAX_WEIGHT) if weight else math.nan)
        self.ends.extend((self.node(one), self.node(other)))
        self.lines.append(line)
        if len(self.lines) > MAX_LINKS:
            raise DepsimError(f"line {line}: is past the limit of {MAX_LINKS:,} links")

    def relabel(self, labels: Mapping[str, str]) -> None:
        """Nodes keep their ids unless each has a label of its own."""
        own = [" ".join(labels.get(name, "").split()) for name in self.nodes]
        if all(own) and len(set(map(label_of, own))) == len(own):
            self.nodes = {label: node for node, label in enumerate(own)}
        elif any(own):
            self.notes.append("labels are missing or repeated, so nodes go by their ids")

    def note_unused(self, names: list[str], ends: Iterable[int | str] = (1, 2)) -> None:
        """A column of another name may be a distance or a time, so it is no weight unless named."""
        if names:
            hint = f"; for weights from one, write as in columns: {as_yaml((*ends, names[0]))}"
            is_weighted = not all(map(math.isnan, self.weights))
            self.notes.append(f"not used: {some(map(repr, names))}{'' if is_weighted else hint}")

    def places(self, links: Iterable[int]) -> str:
        lines = [self.lines[link] for link in links]
        return f"line{'s' * (len(lines) > 1)} {some(lines)}"

    def place_of(self, name: str) -> str:
        node = self.nodes[name]
        return self.places([self.ends.index(node) // 2]) if node in self.ends else "no link"


def label_of(text: str) -> str:
    """A label is text, except that 1.0 is 1."""
    if text.isdigit() or not _AS_A_FLOAT.fullmatch(text):
        return text
    value = float(number_text(text) or "nan")
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else text


def is_whole(label: str) -> bool:
    return bool(re.fullmatch("-?[0-9]{1,99}", label))


def amount(cell: str, line: int, what: str, largest: float) -> float:
    """0, or a positive number within a factor of `largest` of 1."""
    if "," in cell and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        doubt = "may mark decimals or thousands; write a point or none"
        raise DepsimError(f"line {line}: the comma in {cell} {doubt}")
    value = float(number_text(cell.replace(",", ".")) or "nan")
    if value == 0 or 1 / largest <= value <= largest:
        return value + 0.0
    fault = f"lies outside {1 / largest:g} to {largest:g}"
    fault = "is negative" if value < 0 else "is not a number" if math.isnan(value) else fault
    raise DepsimError(f"line {line}: {what} {cell[:40]!r} {fault}")


def as_yaml(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    is_plain = re.fullmatch(r"[\w./]+(-[\w./]+)*", str(value)) and value != "null"
    return str(value) if is_plain else json.dumps(value, ensure_ascii=False)
