"""``--frames`` is a switch that a range may follow, which Typer cannot declare."""

import re
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

_FLAG = "--frames"


class CommandWithFrameRange(TyperCommand):
    """Takes the range out of the arguments, and then gives it to the flag as its value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A word after the flag is its range only if it looks like one; else it names a file."""
        frames = None
        others: list[str] = []
        for word in args:
            if word.startswith(f"{_FLAG}="):
                frames = word.removeprefix(f"{_FLAG}=")
                others.append(_FLAG)
            elif others[-1:] == [_FLAG] and frames is None and _is_meant_as_range(word):
                frames = word
            else:
                others.append(word)
        rest = super().parse_args(ctx, others)
        if frames is not None:
            is_one_frame = re.fullmatch(r"-?\d+", frames)
            ctx.params["frames"] = f"{frames}:{int(frames) + 1 or ''}" if is_one_frame else frames
        return rest


def _is_meant_as_range(word: str) -> bool:
    """Also 1-3, so that its refusal speaks of ranges and not of a missing file."""
    return bool(re.fullmatch(r"[-:,.\d]*[:\d]", word)) and not Path(word).is_file()
