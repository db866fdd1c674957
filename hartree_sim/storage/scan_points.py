"""The finished points of a scan: a line of JSON each, after a line with the format version."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format


class PointLog:
    """``tables`` holds each finished point by its number, beginning with those in ``folder``.

    A line that an interruption cut short is dropped, with everything after it.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / "points.jsonl"
        self.tables: dict[int, pd.DataFrame] = {}
        intact_lines = self._load() if self.path.exists() else []

        # Written afresh, so that the next point does not continue a broken line.
        header = json.dumps({"format_version": FORMAT_VERSION}).encode()
        with atomic(self.path) as draft:
            draft.write_bytes(b"".join(line + b"\n" for line in [header, *intact_lines]))

    def _load(self) -> list[bytes]:
        """Fill ``tables`` as far as the file can be read, and return the lines of those points."""
        lines = self.path.read_bytes().split(b"\n")[:-1]  # a whole line ends with a newline
        intact_lines = []
        with suppress(json.JSONDecodeError, UnicodeDecodeError, KeyError, IndexError):
            header = json.loads(lines[0])
            require_known_format(header["format_version"], self.path)
            for line in lines[1:]:
                entry = json.loads(line)
                self.tables[entry["point"]] = pd.DataFrame(entry["table"])
                intact_lines.append(line)
        return intact_lines

    def add(self, tables: Mapping[int, pd.DataFrame]) -> None:
        """Append finished points, given by their numbers."""
        with self.path.open("a", encoding="ascii") as file:
            for number, table in tables.items():
                print(json.dumps({"point": number, "table": table.to_dict("list")}), file=file)
        self.tables |= tables
