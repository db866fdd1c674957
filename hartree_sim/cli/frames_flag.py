"""``--frames`` is a switch that a range may follow, which Typer cannot declare."""

import re
from typing import Any

from typer.core import TyperCommand

from hartree_sim.formats.text.lines import FRAME_RANGE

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
            elif others[-1:] == [_FLAG] and frames is None and re.fullmatch(FRAME_RANGE, word):
                frames = word
            else:
                others.append(word)
        rest = super().parse_args(ctx, others)
        if frames is not None:
            ctx.params["frames"] = frames
        return rest
