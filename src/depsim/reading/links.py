"""The links of a user's file, just as it lists them."""

from array import array
from collections.abc import Iterable

from depsim.reading.long_lists import check_label, counted, number, some

# Only ratios of weights matter, and those of their sums must not overflow.
MAX_WEIGHT = 1e100
WEIGHT_NAMES = ("weight", "weights", "w", "value")


class Links:
    """Nodes are numbered in the order in which they appear."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}  # by label
        self.ends, self.weights = array("i"), array("d")
        self.lines = array("i")
        self.notes: list[str] = []

    def node(self, label: str, where: str) -> int:
        if label not in self.nodes:
            check_label(label, where)
            self.nodes[label] = len(self.nodes)
        return self.nodes[label]

    def add(self, one: str, other: str, weight: str, where: str) -> None:
        self.ends.extend((self.node(one, where), self.node(other, where)))
        self.weights.append(number(weight, where, "the weight", MAX_WEIGHT) if weight else 1.0)

    def places(self, links: Iterable[int]) -> str:
        """Where these links stand in the file."""
        return named_lines([self.lines[link] for link in links])

    def note_missing_weights(self, missing: int) -> None:
        if 0 < missing < len(self.weights):
            self.notes.append(f"{counted(missing, 'link')} without a weight: each has weight 1")


def named_lines(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {some(lines) or 'unknown'}"
