"""An output folder that holds one run: whole, or visibly unfinished.

Work is staged in ``.partial``. Finished files move out of it, and ``run.json`` comes last.
"""

import json
import platform
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from hartree_sim import __version__
from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.storage.atomic import atomic, sync
from hartree_sim.storage.fingerprints import fingerprint, is_edited
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.locks import locked
from hartree_sim.storage.versions import FORMAT_VERSION, current_inputs, require_known_format

RECORD = "run.json"
WORK = ".partial"


def read_record(path: Path) -> dict[str, Any]:
    record = read_document(path)
    if not isinstance(record.get("inputs"), dict) or "command" not in record:
        raise InputError(f"{path} was not written by hartree_sim. Choose another folder.")
    require_known_format(record.get("format_version"), path)
    return record | {"inputs": current_inputs(record)}


def require_command(record: Mapping[str, Any] | None, command: str, folder: Path) -> None:
    if record and record["command"] != command:
        raise InputError(
            f"{folder} holds a {record['command']} run, which {command} cannot resume. "
            "Choose another folder, or leave --resume out."
        )


def _is_same_entry(one: Path, other: Path) -> bool:
    """Also where the file system ignores letter case; a hard link elsewhere is another entry."""
    is_alike = str(one).lower() == str(other).lower() and one.exists() and other.exists()
    return one == other or (is_alike and one.samefile(other))


def _write_record(record: Mapping[str, Any], path: Path) -> None:
    with atomic(path) as draft:
        draft.write_text(json.dumps(record, indent=1, default=str) + "\n")


class OutputFolder:
    """Where a run writes the files ``names``. Get it from ``output_folder``."""

    def __init__(
        self, path: Path, command: str, inputs: Mapping[str, Any], names: Iterable[str]
    ) -> None:
        self.path, self.work, self.names = path, path / WORK, list(names)
        packages = {
            name: import_module(name).__version__ for name in ("numba", "numpy", "scipy", "pandas")
        }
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
        self.free_bytes = shutil.disk_usage(path).free

    def claim(self, overwrite: bool, resume: bool, sources: Iterable[Path]) -> None:
        """Refuse now whatever would lose something later."""
        finished, unfinished = (
            self._stored(folder, overwrite) for folder in (self.path, self.work)
        )
        self.is_finished = finished is not None and not self._changes(finished)
        self.is_resumed = resume and unfinished is not None
        self._old_names = [Path(name).name for name in (finished or {}).get("files", [])]
        if resume:
            require_command(unfinished or finished, self.record["command"], self.path)
            if self.is_finished and not self.is_resumed:
                return  # nothing will be written
        self._refuse_lost_sources(sources)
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
                self._refuse_edits(finished)
            self._refuse_strangers()

    def _refuse_lost_sources(self, sources: Iterable[Path]) -> None:
        # A record that is written again with the same inputs is not lost.
        own_record = self.is_finished or self.is_resumed
        names = [*self.names, *self._old_names, *([] if own_record else [RECORD])]
        folder = self.path.resolve()
        for source in sources:
            for place in (source.resolve(), source.parent.resolve() / source.name):
                is_staged = place.is_relative_to(folder / WORK) and not self.is_resumed
                if is_staged or any(_is_same_entry(place, folder / name) for name in names):
                    raise InputError(
                        f"{source} is an input, and writing to {self.path} would remove or "
                        "replace it. Choose another output folder."
                    )

    def _refuse_edits(self, finished: Mapping[str, Any]) -> None:
        for name in self._old_names:
            if is_edited(
                self.path / name, finished.get("fingerprints", {}).get(name), self.path / RECORD
            ):
                raise InputError(
                    f"{self.path / name} has changed since it was written, and would be replaced. "
                    "Move it, choose another folder, or pass --overwrite."
                )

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

    @contextmanager
    def publishing(self, **details: object) -> Iterator[Path]:
        """A folder in which to write ``names``; they move into place once all are written."""
        stage = self.work / "staged"
        shutil.rmtree(stage, ignore_errors=True)
        try:
            stage.mkdir(parents=True)
            yield stage
            written = sorted(path.name for path in stage.iterdir())
            with ThreadPoolExecutor(1) as disk:  # waits for it while the files are hashed
                synced = disk.map(sync, [stage / name for name in written])
                prints = {name: fingerprint(stage / name) for name in written}
                list(synced)
            files = {"files": written, "fingerprints": prints}
            _write_record(self.record | details | files, stage / RECORD)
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


@contextmanager
def output_folder(
    path: PathLike,
    command: str,
    inputs: Mapping[str, Any],
    names: Iterable[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    sources: Iterable[Path] = (),
) -> Iterator[OutputFolder]:
    """The folder, locked and checked. ``sources`` are the files that the run reads."""
    place = Path(path).expanduser()
    existing = next(p for p in (place, *place.absolute().parents) if p.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder. Choose another output folder.")
    with locked(place):
        folder = OutputFolder(place, command, inputs, names)
        folder.claim(overwrite, resume, sources)
        yield folder
