"""Showing a run's progress: a bar on a terminal, timed lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from depsim.text.notation import duration

log = logging.getLogger(__name__)
REPORT_SECONDS = 60


@contextmanager
def progress(
    start: float, note: Callable[[float, float], None]
) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction done. Now and then `note` gets it, and the time left."""
    began, due = time.monotonic(), 1.0  # the first reports come sooner
    shown = last = start
    gained = 0.0  # in this process, as a share of what the job now expects to do
    with ExitStack() as stack:
        bar = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:5.1f}% |{bar}| {elapsed}, {remaining} left"
            bar = stack.enter_context(tqdm(total=1.0, initial=start, bar_format=layout))

        def show(fraction: float) -> None:
            nonlocal due, shown, last, gained
            # If the job finds that it needs more, the bar waits, and then covers the rest slowly.
            if fraction >= last:
                shown += (1 - shown) * (fraction - last) / (1 - last)
                gained += fraction - last
            else:
                gained *= fraction / last
            last, elapsed = fraction, time.monotonic() - began
            if bar is not None:
                bar.n = shown
                bar.refresh()
            if elapsed >= due and gained:
                due = elapsed + min(elapsed, REPORT_SECONDS)
                left = elapsed * (1 - fraction) / gained
                note(shown, left)
                if bar is None:
                    log.info("%.1f%% done, %s left", 100 * shown, duration(left))

        yield show
