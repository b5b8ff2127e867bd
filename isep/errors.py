"""The errors that a user can act on. The command line prints them without a traceback."""


class IsepError(Exception):
    """Something that isep cannot do, with the cause in its message."""


class ConfigError(IsepError, ValueError):
    """A config that cannot be read, or that asks for something invalid."""


class SolverError(IsepError, ArithmeticError):
    """An exact result that cannot be had to full accuracy. No approximation is returned in its place."""


class KeyedError(ValueError):
    """A fault of the value under `path`, counted from the section that raises it."""

    def __init__(self, path: tuple[object, ...], message: str) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {message}" if path else message)
        self.path, self.message = path, message
