"""An output folder that holds one run: whole, or visibly unfinished.

    run.json            the finished run's record, beside the files that it lists
    .partial/run.json   the record of a run that can be resumed, beside its checkpoint
    .partial/staged/    results while they are being written

Finished files move out of ``.partial``, and ``run.json`` comes last.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.storage.atomic import sync
from hartree_sim.storage.fingerprints import fingerprint, is_edited
from hartree_sim.storage.locks import locked
from hartree_sim.storage.records import (
    RECORD,
    differences,
    new_record,
    read_record,
    require_command,
    write_record,
)

WORK = ".partial"


class OutputFolder:
    """Where a run writes the files ``names``. Get it from ``output_folder``.

    ``is_resumed`` says that the run goes on from the checkpoint in ``work``. ``is_complete`` says
    that it was to be resumed but had finished, so that nothing is left to write. The record
    keeps all that stands in ``warnings`` by then.
    """

    def __init__(
        self, path: Path, command: str, inputs: Mapping[str, Any], names: Iterable[str]
    ) -> None:
        self.path = path
        self.work = path / WORK
        self.names = list(names)
        self.record = new_record(command, inputs)
        self.free_bytes = shutil.disk_usage(path).free
        self.is_resumed = False
        self.is_complete = False
        self.warnings: list[str] = []
        self._old_names: list[str] = []  # the files of the finished run that this one replaces

    def claim(self, overwrite: bool, resume: bool, sources: Iterable[Path]) -> None:
        """Look at what the folder holds, and refuse now whatever would lose something later."""
        finished = _stored_record(self.path, may_be_damaged=overwrite)
        unfinished = _stored_record(self.work, may_be_damaged=overwrite)
        is_rerun = False
        if finished:
            is_rerun = not differences(finished, self.record)
            # Bare names, so that no record can have a file removed outside the folder.
            self._old_names = [Path(name).name for name in finished.get("files", [])]

        latest = unfinished or finished
        if resume and latest:
            require_command(latest, self.record["command"], self.path)
            self.is_resumed = unfinished is not None
            self.is_complete = is_rerun and not self.is_resumed
        if self.is_complete:
            return

        self._refuse_lost_sources(sources, keeps_record=is_rerun or self.is_resumed)
        if resume and unfinished:
            self._refuse_other_run(unfinished, "Resume with its inputs, or choose another folder.")
            return
        if overwrite:
            return
        if unfinished:
            raise InputError(
                f"{self.path} holds an unfinished run. Finish it with --resume, discard it with "
                "--overwrite, or choose another folder."
            )
        if finished:
            self._refuse_other_run(finished, "Choose another folder, or pass --overwrite.")
            self._refuse_edited_files(finished)
        self._refuse_foreign_files()

    def _refuse_lost_sources(self, sources: Iterable[Path], keeps_record: bool) -> None:
        """No run may remove a file that it reads, even with ``overwrite``.

        A record that is written again with the same inputs is not lost: that is ``keeps_record``.
        """
        folder = self.path.resolve()
        replaced = [folder / name for name in (*self.names, *self._old_names)]
        if not keeps_record:
            replaced.append(folder / RECORD)
        for source in sources:
            # If the source is a symbolic link, both its target and the link itself must stay.
            for place in (source.resolve(), source.parent.resolve() / source.name):
                is_discarded = place.is_relative_to(folder / WORK) and not self.is_resumed
                if is_discarded or any(_is_same_entry(place, path) for path in replaced):
                    raise InputError(
                        f"{source} is an input, and writing to {self.path} would remove or "
                        "replace it. Choose another output folder."
                    )

    def _refuse_other_run(self, stored: Mapping[str, Any], remedy: str) -> None:
        """The stored record must be of this command, with these inputs."""
        phrases = differences(stored, self.record)
        if phrases:
            raise InputError(
                f"{self.path} holds another run, with different inputs ({'; '.join(phrases)}). "
                + remedy
            )

    def _refuse_edited_files(self, finished: Mapping[str, Any]) -> None:
        """A rerun gives the old results back, but not what the user has done to them since."""
        fingerprints = finished.get("fingerprints", {})
        for name in self._old_names:
            if is_edited(self.path / name, fingerprints.get(name), self.path / RECORD):
                raise InputError(
                    f"{self.path / name} has changed since it was written, and would be replaced. "
                    "Move it, choose another folder, or pass --overwrite."
                )

    def _refuse_foreign_files(self) -> None:
        """A file that has the name of a result, but that no record lists, is the user's."""
        for name in self.names:
            if name not in self._old_names and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} exists and is not from a run of these inputs. "
                    "Choose another folder, or pass --overwrite."
                )

    def begin(self) -> None:
        """Mark the folder as holding an unfinished run of these inputs, which can be resumed."""
        if not self.is_resumed:
            self.discard()
            self.work.mkdir(parents=True)
            write_record(self.record, self.work / RECORD)

    def discard(self) -> None:
        """Remove all unfinished work. A finished run stays."""
        shutil.rmtree(self.work, ignore_errors=True)

    @contextmanager
    def publishing(self, **details: object) -> Iterator[Path]:
        """A folder in which to write ``names``; they move into place once all are written.

        ``details`` are further entries of the record. They are read as the block ends.
        """
        stage = self.work / "staged"
        shutil.rmtree(stage, ignore_errors=True)
        try:
            stage.mkdir(parents=True)
            yield stage
            written = sorted(path.name for path in stage.iterdir())
            files = {"files": written, "fingerprints": _sync_and_fingerprint(stage, written)}
            said = {"warnings": list(dict.fromkeys(self.warnings))}
            write_record(self.record | details | said | files, stage / RECORD)
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            can_resume = (self.work / RECORD).exists()
            if not can_resume:
                self.discard()
            raise
        self._move_into_place(stage, written)

    def _move_into_place(self, stage: Path, names: list[str]) -> None:
        """The old record goes first and the new one comes last, so none vouches for a mixture."""
        for name in (RECORD, *self._old_names):
            (self.path / name).unlink(missing_ok=True)
        for name in (*names, RECORD):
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
    """The folder, locked and checked, for a run of ``command`` that writes the files ``names``.

    ``inputs`` are the settings that decide its numbers, and ``sources`` the files that it reads.
    """
    place = Path(path).expanduser()
    nearest_existing = next(part for part in (place, *place.absolute().parents) if part.exists())
    if not nearest_existing.is_dir():
        raise InputError(
            f"{nearest_existing} is a file, not a folder. Choose another output folder."
        )
    with locked(place):
        folder = OutputFolder(place, command, inputs, names)
        folder.claim(overwrite=overwrite, resume=resume, sources=sources)
        yield folder


def _stored_record(folder: Path, may_be_damaged: bool) -> dict[str, Any] | None:
    """The record in ``folder``, if any. One that cannot be read is refused, or counts as none."""
    if not (folder / RECORD).exists():
        return None
    try:
        return read_record(folder / RECORD)
    except InputError:
        if may_be_damaged:
            return None
        raise


def _is_same_entry(one: Path, other: Path) -> bool:
    """Also where the file system ignores letter case; a hard link elsewhere is another entry."""
    if one == other:
        return True
    differ_only_in_case = str(one).lower() == str(other).lower()
    return differ_only_in_case and one.exists() and other.exists() and one.samefile(other)


def _sync_and_fingerprint(folder: Path, names: list[str]) -> dict[str, str]:
    """The fingerprint of each file. They are hashed while a second thread waits for the disk."""
    with ThreadPoolExecutor(1) as pool:
        syncs = [pool.submit(sync, folder / name) for name in names]
        fingerprints = {name: fingerprint(folder / name) for name in names}
        for pending in syncs:
            pending.result()  # raises if the disk refused
    return fingerprints
