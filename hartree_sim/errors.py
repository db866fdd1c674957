"""Every way in which the package refuses, and its one warning."""


class HartreeError(Exception):
    """The base of all refusals. The message names the cause and the remedy.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> try:
    ...     hs.Supercell("fcc", size=0)
    ... except hs.HartreeError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(HartreeError, ValueError):
    """A value, array, file or folder cannot be used as given. It is also a ``ValueError``."""


class UnreachableError(InputError):
    """No arrangement was found with the short-range order that was asked for."""


class TooLargeError(HartreeError):
    """The request exceeds this machine's memory or disk, or a method's stated limit."""


class UnstableError(HartreeError):
    """A charge-density wave or indefinite parameters would make the response meaningless."""


class ConvergenceError(HartreeError):
    """An iteration stopped before it met its tolerance."""


class HartreeWarning(UserWarning):
    """The result is valid but deserves a second look."""
