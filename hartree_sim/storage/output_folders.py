"""An output folder that holds one run: whole, or visibly unfinished.

Work is staged in ``.partial``. Finished files move out of it, and ``run.json`` comes last.
"""

import json
import platform
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hartree_sim import __version__
from hartree_sim.errors import InputError
from hartree_sim.formats.text import PathLike
from hartree_sim.storage.atomic import atomic, sync
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.versions import FORMAT_VERSION, current_inputs, require_known_format

RECORD = "run.json"
WORK = ".partial"


def read_record(path: Path) -> dict[str, Any]:
    record = read_document(path)
    if not isinstance(record.get("inputs"), dict) or "command" not in record:
        raise InputError(f"{path} was not written by hartree_sim. Choose another folder.")
    require_known_format(record.get("format_version"), path)
    return record | {"inputs": current_inputs(record)}


def _write_record(record: Mapping[str, Any], path: Path) -> None:
    with atomic(path) as draft:
        draft.write_text(json.dumps(record, indent=1, default=str) + "\n")


class OutputFolder:
    """Checks at once that ``names`` may be written to ``path``, and writes nothing until asked."""

    def __init__(
        self,
        path: PathLike,
        command: str,
        inputs: Mapping[str, Any],
        names: Iterable[str],
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> None:
        self.path, self.names = Path(path).expanduser(), list(names)
        self.work = self.path / WORK
        packages = {name: version(name) for name in ("numba", "numpy", "scipy", "pandas")}
        self.record: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "command": command,
            "inputs": json.loads(json.dumps(inputs, default=str)),
            "versions": {
                "hartree_sim": __version__,
                "python": platform.python_version(),
                **packages,
            },
        }
        existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, not a folder. Choose another output folder.")
        self.free_bytes = shutil.disk_usage(existing).free
        finished, unfinished = (
            self._stored(folder, overwrite) for folder in (self.path, self.work)
        )
        self.is_finished = finished is not None and not self._changes(finished)
        self.is_resumed = resume and unfinished is not None
        self._old_names = [Path(name).name for name in (finished or {}).get("files", [])]
        if self.is_resumed and unfinished:
            self._refuse_changes(unfinished, "Resume with its inputs, or choose another folder.")
        elif overwrite:
            return
        elif unfinished:
            raise InputError(
                f"{self.path} holds an unfinished run. Finish it with --resume, discard it with "
                "--overwrite, or choose another folder."
            )
        else:
            if finished:
                self._refuse_changes(finished, "Choose another folder, or pass --overwrite.")
            self._refuse_strangers()

    def _stored(self, folder: Path, overwrite: bool) -> dict[str, Any] | None:
        with suppress(*([InputError] if overwrite else [])):
            if (folder / RECORD).exists():
                return read_record(folder / RECORD)
        return None

    def _changes(self, stored: Mapping[str, Any]) -> list[str]:
        if stored["command"] != self.record["command"]:
            return [f"a {stored['command']} run"]
        before, now = stored["inputs"], self.record["inputs"]
        if stored["format_version"] == 1 and "neighbours" in now:  # they only add to such a fit
            before = before | {"neighbours": now["neighbours"]}
        # Compared as text, because the order of species matters to the draws.
        keys = [k for k in now | before if json.dumps(before.get(k)) != json.dumps(now.get(k))]
        return [f"{key} = {str(before.get(key))[:40]}" for key in keys[:3]]

    def _refuse_changes(self, stored: Mapping[str, Any], remedy: str) -> None:
        if changes := self._changes(stored):
            raise InputError(
                f"{self.path} holds another run, with different inputs ({', '.join(changes)}). "
                + remedy
            )

    def _refuse_strangers(self) -> None:
        for name in self.names:
            if name not in self._old_names and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} exists and is not from a run of these inputs. "
                    "Choose another folder, or pass --overwrite."
                )

    def begin(self) -> None:
        """Mark the folder as holding an unfinished run of these inputs."""
        if not self.is_resumed:
            shutil.rmtree(self.work, ignore_errors=True)
            self.work.mkdir(parents=True)
            _write_record(self.record, self.work / RECORD)

    def discard(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)
        with suppress(OSError):
            self.path.rmdir()  # only if nothing else is in it

    @contextmanager
    def publishing(self, **details: object) -> Iterator[Path]:
        """A folder in which to write ``names``; they move into place once all are written."""
        stage = self.work / "staged"
        shutil.rmtree(stage, ignore_errors=True)
        try:
            stage.mkdir(parents=True)
            yield stage
            written = sorted(path.name for path in stage.iterdir())
            for name in written:
                sync(stage / name)
            _write_record(self.record | details | {"files": written}, stage / RECORD)
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            if not (self.work / RECORD).exists():
                self.discard()
            raise
        for name in (RECORD, *self._old_names):
            (self.path / name).unlink(missing_ok=True)
        for name in (*written, RECORD):
            (stage / name).replace(self.path / name)
        (self.work / RECORD).unlink(missing_ok=True)  # first, so that no half-removed run resumes
        shutil.rmtree(self.work)
