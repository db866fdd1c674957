"""Every way in which the package refuses, and its one warning."""


class HartreeError(Exception):
    """Base class of all refusals. The message names the cause and the remedy."""


class InputError(HartreeError, ValueError):
    """A value, array, file or folder cannot be used as given."""


class UnreachableError(InputError):
    """No arrangement was found with the short-range order that was asked for."""


class TooLargeError(HartreeError):
    """The request exceeds this machine's memory or disk, or a method's stated limit."""


class UnstableError(HartreeError):
    """The uniform state is unstable, so its response would be meaningless."""


class ConvergenceError(HartreeError):
    """An iteration stopped before it met its tolerance."""


class HartreeWarning(UserWarning):
    """The result is valid but deserves a second look."""
