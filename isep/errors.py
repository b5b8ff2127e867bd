"""The errors that a user can act on. The command line prints them without a traceback."""


class IsepError(Exception):
    """Something that isep cannot do, with the cause in its message.

    Examples
    --------
    >>> try:
    ...     isep.open_results("nowhere")
    ... except isep.IsepError as error:
    ...     print(str(error).partition(":")[0])
    nowhere holds no results
    """


class ConfigError(IsepError, ValueError):
    """A config that cannot be read, or that asks for something invalid. The message names the key.

    Examples
    --------
    >>> try:
    ...     isep.run({"studies": {"mine": {"I": 1.5, "rho": 0.3}}})
    ... except isep.ConfigError as error:
    ...     print(error)
    studies.mine.I: must be a whole number between 1 and 1,000, not 1.5
    """


class SolverError(IsepError, ArithmeticError):
    """An exact result that cannot be had to full accuracy. No approximation is returned in its place.

    Examples
    --------
    >>> try:
    ...     isep.open_road.exact(isep.Model(1, right=1e-300), L=2, rho_left=0.5, rho_right=0.5)
    ... except isep.SolverError as error:
    ...     print(error)
    a rate on this road is below 1e-300, too small to compute with
    """


class NotSolvable(IsepError):
    """A hop rule whose headways are not independent was asked for a result that needs them to be.

    Examples
    --------
    >>> try:
    ...     isep.theory.current(isep.HopRule({1: "b == 1"}, d=1), 0.7)
    ... except isep.NotSolvable as error:
    ...     print(str(error).partition(": its")[0])
    HopRule({1: 'b == 1'}, d=1) is not solvable
    """


class FigureWarning(UserWarning):
    """A figure could not be drawn quite as asked, such as for lack of a font."""


class PointError(IsepError, ValueError):
    """A user's function has failed at one point of a sweep, or has returned what cannot be stored."""


class JobFailed(Exception):
    """Fails a Snakemake job whose fault the user has been told already, so no traceback need be shown."""


class KeyedError(ValueError):
    """A fault of the value under `path`, counted from the section that raises it."""

    def __init__(self, path: tuple[object, ...], message: str) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {message}" if path else message)
        self.path, self.message = path, message
