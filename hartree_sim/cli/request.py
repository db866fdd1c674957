"""One invocation of a command: its settings, the files that it reads, and its output folder."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import typer

from hartree_sim.bundled import lasting_name, locate_cell
from hartree_sim.errors import InputError
from hartree_sim.storage.builders import pick
from hartree_sim.storage.fingerprints import digest
from hartree_sim.storage.output_folders import WORK, OutputFolder, output_folder
from hartree_sim.storage.records import RECORD, read_record, require_command
from hartree_sim.storage.run_files import files_named, locate_run_file, read_run_file, with_flags


class Request(ExitStack):
    """What the user asked of a command. Leaving it as a context releases its output folder.

    ``flags`` holds every option of the command as it was typed, or None. ``settings`` holds the run
    file's keys with the flags laid over them, parsed; an option that was not given is absent.
    ``warned`` grows with every warning that is shown.
    """

    def __init__(
        self,
        command: str,
        flags: Mapping[str, Any],
        *,
        run_file: str | None,
        out: str | None,
        overwrite: bool,
        resume: bool,
        scheduler: str | None,
        warned: list[str],
    ) -> None:
        super().__init__()
        self.command = command
        self.out = Path(out or f"results/{command}").expanduser()
        self.overwrite = overwrite
        self.resume = resume
        self.scheduler = scheduler
        self._warned = warned

        self._run_file: str | Path | None = run_file
        if resume and run_file is None:
            self._run_file = self._record_to_resume()
            has_flags = any(value is not None for value in flags.values())
            if self._run_file is None and not has_flags:
                raise InputError(f"{self.out} holds no run to resume. Check --out.")

        from_file = read_run_file(self._run_file) if self._run_file else {}
        given_flags = {key: value for key, value in flags.items() if value not in (None, [], ())}
        self.settings = with_flags(from_file, given_flags)

    def _record_to_resume(self) -> Path | None:
        """The ``run.json`` of the unfinished run in ``out``, else of the finished one, if any."""
        for path in (self.out / WORK / RECORD, self.out / RECORD):
            if path.exists():
                require_command(read_record(path), self.command, self.out)
                return path
        return None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named options that the user gave, for ``run.json`` to record."""
        return pick(self.settings, names)

    def input_files(self, *names: str) -> dict[str, Any]:
        """The files of the named options, for ``run.json`` to record.

        Each is known by its absolute path, and by a checksum that tells if it has changed.
        """
        recorded = {}
        checksums = []
        for name, entries in self.given(*names).items():
            paths = [locate_cell(entry).resolve() for entry in entries]
            recorded[name] = [lasting_name(path) for path in paths]
            checksums += [_checksum(path) for path in paths]
        return {**recorded, "sha256": checksums}

    def claim_folder(self, inputs: Mapping[str, Any], names: Iterable[str]) -> OutputFolder:
        """Lock ``out`` for a run of these ``inputs`` that writes the files ``names``.

        Call it before the long work, since it refuses a folder in which something would be lost.
        """
        sources = files_named(self.settings)
        if self._run_file:
            sources.append(locate_run_file(self._run_file))
        folder = output_folder(
            self.out,
            self.command,
            inputs,
            names,
            overwrite=self.overwrite,
            resume=self.resume,
            sources=sources,
        )
        claimed = self.enter_context(folder)
        claimed.warnings = self._warned
        return claimed

    def report_written(self) -> None:
        """Print a command's last line, which says where its results are."""
        typer.echo(f"\nWrote {self.out}")


def _checksum(path: Path) -> str:
    """The SHA-256 of an input file. One that cannot be read is bad input, not a failed write."""
    try:
        return digest(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
