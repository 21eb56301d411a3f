"""The error that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class DepsimError(Exception):
    """A fault in the input or the surroundings. It is shown without a traceback."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise DepsimError(message)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Says before any fault where it lies."""
    try:
        yield
    except DepsimError as error:
        raise DepsimError(f"{where}: {error}") from None
