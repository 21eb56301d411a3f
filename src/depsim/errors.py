"""The error that users are meant to read."""


class DepsimError(Exception):
    """A fault in the input or the surroundings. It is shown without a traceback."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise DepsimError(message)
