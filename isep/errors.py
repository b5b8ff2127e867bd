"""The errors that a user can act on. The command line prints them without a traceback."""


class IsepError(Exception):
    """The base class of isep's errors. The message says what could not be done, and why.

    Examples
    --------
    >>> try:
    ...     isep.open_results("nowhere")
    ... except isep.IsepError as error:
    ...     print(str(error).partition(":")[0])
    nowhere holds no results
    """


class ConfigError(IsepError, ValueError):
    """A config cannot be read, or asks for something invalid. The message names the key.

    Examples
    --------
    >>> try:
    ...     isep.run({"studies": {"mine": {"I": 1.5, "rho": 0.3}}})
    ... except isep.ConfigError as error:
    ...     print(error)
    studies.mine.I: must be a whole number between 1 and 1,000, not 1.5
    """


class SolverError(IsepError, ArithmeticError):
    """An exact result cannot be computed to full accuracy. No approximation is returned in its place.

    Examples
    --------
    >>> try:
    ...     isep.open_road.exact(isep.Model(1, right=1e-300), L=2, rho_left=0.5, rho_right=0.5)
    ... except isep.SolverError as error:
    ...     print(error)
    a rate on this road is below 1e-300, too small to compute with
    """


class NotSolvable(IsepError):
    """An exact result was asked of a hop rule that is not solvable.

    A rule is solvable if its stationary headways are independent, so that they have a product measure.

    Examples
    --------
    >>> try:
    ...     isep.theory.current(isep.HopRule({1: "b == 1"}, d=1), 0.7)
    ... except isep.NotSolvable as error:
    ...     print(str(error).partition(": its")[0])
    HopRule({1: 'b == 1'}, d=1) is not solvable
    """


class FigureWarning(UserWarning):
    """A figure could not be drawn quite as asked, for example because a font is missing."""


class PointError(IsepError, ValueError):
    """A user's function has failed at one point of a sweep, or has returned what cannot be stored."""


class JobFailed(Exception):
    """A Snakemake job has failed, and the user has already seen why, so no traceback is needed."""


class KeyedError(ValueError):
    """An invalid value in a config, with the keys that lead to it.

    `path` holds those keys, starting from the section that raises the error. `message` says what is wrong.
    """

    def __init__(self, path: tuple[object, ...], message: str) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {message}" if path else message)
        self.path, self.message = path, message
