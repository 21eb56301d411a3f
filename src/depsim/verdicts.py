"""The fixed words that say how far an estimate can be trusted."""

from enum import StrEnum


class Verdict(StrEnum):
    """From the best to the worst."""

    ASSUMED = "assumed"  # given by the user, and not measured
    SETTLED = "settled"  # stays put without the smallest size and without the largest
    UNTESTED = "untested"  # too few sizes, or too weak a signal, to refit without them
    DRIFTING = "drifting"  # moves with the sizes by more than chance allows
    POOR_FIT = "poor fit"  # the scaling form does not describe the data within their errors
    NONE = "none"  # there is no estimate

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)
