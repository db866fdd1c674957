"""Argument checks shared by every layer, so that refusals read alike.

A check takes the argument's name, for its message, and its value. It returns the value as a plain
Python or NumPy type, or raises ``InputError``.
"""

import difflib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from hartree_sim.errors import InputError, TooLargeError
from hartree_sim.machine import machine_memory, readable_size

T = TypeVar("T")

_LARGEST = 1e30  # standard errors need its eighth power
_USABLE_MEMORY = 0.8  # of the limit; the rest is for the interpreter, and for errors of estimate


class Frozen:
    """Base of the immutable descriptions: each attribute is set once, by ``__init__``."""

    def __setattr__(self, name: str, value: object) -> None:
        is_set = name in self.__dict__
        is_class_member = hasattr(type(self), name)  # such as a property, which this would hide
        if is_set or is_class_member:
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one.")
        self.__dict__[name] = value


def read_only(array: np.ndarray) -> np.ndarray:
    """The same array, not a copy, locked so that a description which shows it stays immutable."""
    array.flags.writeable = False
    return array


def argument_names(function: Callable[..., object]) -> tuple[str, ...]:
    """The parameters of a function, or of a class's constructor, in order."""
    return tuple(inspect.signature(function).parameters)


def suggestion(value: object, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or else all of them."""
    by_lower_case = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """The option that ``value`` names; letter case counts only to break a tie."""
    options = list(options)
    if isinstance(value, str):
        if value in options:
            return value
        for option in options:
            if option.lower() == value.strip().lower():
                return option
    raise InputError(f"Unknown {name} {value!r}. {suggestion(value, options)}")


def instance(name: str, value: object, kind: type[T]) -> T:
    """``value``, if it is of the public class ``kind``."""
    if not isinstance(value, kind):
        message = f"{name} is a {type(value).__name__}; pass a hartree_sim.{kind.__name__} instead."
        if name == "parameters":
            message += " They come from estimate, fit or load_parameters."
        raise InputError(message)
    return value


def finite(name: str, value: object) -> float:
    """A real number that is small enough to do statistics with. True and False are not numbers."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} = {value!r} is not a finite number. Give a real value.")
    if abs(float(value)) > _LARGEST:
        raise InputError(f"{name} = {value!r} would overflow the statistics. Use a larger unit.")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite number above 0."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} = {number:g} is not positive. Give a value above 0.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """An integer of at least ``least``; ``1e6`` counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} = {value!r} is not usable. Give a whole number, {least} or more.")
    return int(value)


def real_array(name: str, value: object) -> np.ndarray:
    """A fresh float64 copy of ``value``, all finite."""
    try:
        if np.iscomplexobj(np.asarray(value)):
            raise TypeError("NumPy would drop the imaginary part, with only a warning")
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers. Check its entries.") from None
    if not np.isfinite(array).all():
        first_bad = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at index {first_bad}. Give finite values.")
    return array


def site_values(epsilon: object, n_sites: int) -> np.ndarray:
    """Site energies of one configuration, (N,), or of several, (R, N)."""
    array = real_array("epsilon", epsilon)
    if array.ndim not in (1, 2) or array.shape[-1] != n_sites or not array.size:
        raise InputError(
            f"epsilon has shape {array.shape}, but the cell has {n_sites} sites. "
            f"Pass shape ({n_sites},) or (R, {n_sites}), in the order of cell.positions."
        )
    return array


def require_memory(n_bytes: float, job: str, remedy: str) -> None:
    """Raise ``TooLargeError`` before a job allocates too much. ``job`` begins the message."""
    available = machine_memory()
    if n_bytes > _USABLE_MEMORY * available:
        raise TooLargeError(
            f"{job} needs about {readable_size(n_bytes)}, and this process may use "
            f"{readable_size(available)} of memory. {remedy}"
        )
