"""Showing a run's progress: a bar on a terminal, timed lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from depsim.notation import duration

log = logging.getLogger(__name__)
LINE_SECONDS = 60


@contextmanager
def progress(start: float) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction that is done."""
    if not sys.stderr.isatty():
        yield _Lines(start)
        return
    from tqdm import tqdm

    layout = "{percentage:5.1f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(total=1.0, initial=start, bar_format=layout, miniters=0) as bar:

        def move(fraction: float) -> None:
            bar.n = fraction
            bar.refresh()

        yield move


class _Lines:
    def __init__(self, start: float) -> None:
        self.start = start
        self.began = time.monotonic()
        self.due = 2.0  # the first lines come sooner

    def __call__(self, fraction: float) -> None:
        elapsed = time.monotonic() - self.began
        if elapsed >= self.due and fraction > self.start:
            self.due = elapsed + min(elapsed, LINE_SECONDS)
            left = elapsed * (1 - fraction) / (fraction - self.start)
            log.info("%.1f%% done, %s left", 100 * fraction, duration(left))
