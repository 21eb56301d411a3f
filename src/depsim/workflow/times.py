"""Wall times as Slurm writes them."""

import math
import re


def minutes(text: str) -> int | None:
    """Of M, M:S, H:M:S, D-H, D-H:M or D-H:M:S, rounded up. None for anything else."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return None
    days, numbers = found[1], list(map(int, found[2].split(":")))
    if days is None and len(numbers) < 3:
        numbers.insert(0, 0)
    hours, whole, seconds = [*numbers, 0, 0][:3]
    return 1440 * int(days or 0) + 60 * hours + whole + math.ceil(seconds / 60)
