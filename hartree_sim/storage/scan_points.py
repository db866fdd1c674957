"""The finished points of a scan: a line of JSON each, after a line with the format version."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format


class PointLog:
    """A line that an interruption cut short is dropped, with everything after it."""

    def __init__(self, folder: Path) -> None:
        self.path, self.tables = folder / "points.jsonl", dict[int, pd.DataFrame]()
        lines = self.path.read_bytes().split(b"\n")[:-1] if self.path.exists() else []
        with suppress(json.JSONDecodeError, UnicodeDecodeError, KeyError, IndexError):
            require_known_format(json.loads(lines[0])["format_version"], self.path)
            for entry in map(json.loads, lines[1:]):
                self.tables[entry["point"]] = pd.DataFrame(entry["table"])
        header = json.dumps({"format_version": FORMAT_VERSION}).encode()
        with atomic(self.path) as draft:
            draft.write_bytes(b"\n".join([header, *lines[1 : 1 + len(self.tables)], b""]))

    def add(self, tables: Mapping[int, pd.DataFrame]) -> None:
        with self.path.open("a", encoding="ascii") as file:
            for number, table in tables.items():
                print(json.dumps({"point": number, "table": table.to_dict("list")}), file=file)
        self.tables |= tables
