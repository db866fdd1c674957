"""Some frames of a trajectory, chosen as by a Python slice."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import FRAME_RANGE

Frame = TypeVar("Frame")


def frame_slice(index: slice | str) -> slice:
    """From a slice, or from text such as ``100:500:10``."""
    parts = None
    if isinstance(index, slice):
        parts = [index.start, index.stop, index.step]
    elif isinstance(index, str) and re.fullmatch(FRAME_RANGE, index.strip()):
        parts = [int(part) if part else None for part in index.strip().split(":")]
    if parts is None or not all(part is None or hasattr(part, "__index__") for part in parts):
        raise InputError(f"{index!r} is no range of frames. Write first:stop:stride, as in ::10.")
    chosen = slice(*parts)
    if chosen.step is not None and chosen.step < 1:
        raise InputError(f"The frames {index!r} do not go forward. Give a stride of 1 or more.")
    return chosen


def counts_from_end(chosen: slice) -> bool:
    """Whether the frames must be counted before any can be chosen."""
    return any(end is not None and end < 0 for end in (chosen.start, chosen.stop))


def numbered_frames(
    read: Callable[[], Iterable[Frame]], chosen: slice
) -> Iterator[tuple[int, Frame]]:
    """Each chosen frame with its number, from 0. ``read`` starts the trajectory anew."""
    if counts_from_end(chosen):
        chosen = slice(*chosen.indices(sum(1 for _ in read())))
    is_empty = True
    for pair in itertools.islice(enumerate(read()), chosen.start, chosen.stop, chosen.step):
        is_empty = False
        yield pair
    if is_empty and chosen != slice(None):
        raise InputError("The range holds none of the frames. They count from 0; widen it.")
