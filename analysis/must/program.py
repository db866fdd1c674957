"""Runs of MuST's executable, each in a folder of its own."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.dft.campaign import RunFailed
from analysis.must.inputs import INPUT, NEW_POTENTIAL, RUN_NAME
from analysis.must.outputs import FINISHED, Report, read_report
from analysis.must.potentials import Potential, read_potential
from hartree_sim.errors import InputError

# One process without mpirun. Open MPI's default window fails there, and its daemon and its search
# for networks would take longer than a small iteration.
_SERIAL = {
    "OMPI_MCA_osc": "pt2pt",
    "OMPI_MCA_btl": "self",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMP_NUM_THREADS": "1",
}


@dataclass(frozen=True)
class Must:
    """A built copy of MuST, given by the top folder of its repository."""

    root: Path

    def __post_init__(self) -> None:
        for needed in (self.executable, self.root / "Potentials"):
            if not needed.exists():
                raise InputError(
                    f"{needed} does not exist. Build MuST, and name its top folder with --must."
                )

    @property
    def executable(self) -> Path:
        return self.root.resolve() / "MST" / "bin" / "mst2"

    def shipped_potential(self, element: str) -> str:
        """The text of the starting potential that comes with MuST."""
        paths = sorted(self.root.glob(f"Potentials/*-{element}/**/{element}_mt_v"))
        if not paths:
            raise InputError(f"MuST ships no starting potential for {element}.")
        return paths[0].read_text()

    def run(self, folder: Path, files: Mapping[str, str]) -> tuple[Report, list[Potential]]:
        """The report and the new potentials for these input files.

        A folder that holds the same run, finished, is only read. That is how a killed calculation
        resumes: it replays its iterations, and so goes on exactly as it would have.
        """
        if not _is_finished(folder, files):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            for name, text in files.items():
                (folder / name).write_text(text)
            self._execute(folder)
        output = _read(folder, f"o_n*_{RUN_NAME}") or _read(folder, "log")
        report = read_report(output, _read(folder, f"k_n*_{RUN_NAME}"))
        paths = sorted(folder.glob(f"{NEW_POTENTIAL}_*"))
        try:
            return report, [read_potential(path.read_text()) for path in paths]
        except ValueError as error:  # NaN, where the iteration blew up
            raise RunFailed(f"MuST's new potential is unreadable: {error}") from error

    def _execute(self, folder: Path) -> None:
        # Runs that share Open MPI's scratch folder may delete it under each other as they end.
        with (
            tempfile.TemporaryDirectory() as scratch,
            (folder / INPUT).open() as given,
            (folder / "log").open("w") as log,
        ):
            process = subprocess.run(
                [self.executable],
                stdin=given,
                stdout=log,
                stderr=log,
                cwd=folder,
                env={**os.environ, **_SERIAL, "TMPDIR": scratch},
                check=False,
            )
        if process.returncode in (-2, -9, -15):  # interrupted or killed: no fault of the cell's
            raise InterruptedError(f"MuST was killed in {folder}. Run again to resume.")


def _is_finished(folder: Path, files: Mapping[str, str]) -> bool:
    same_input = all(_read(folder, name) == text for name, text in files.items())
    return same_input and FINISHED in _read(folder, f"o_n*_{RUN_NAME}")


def _read(folder: Path, pattern: str) -> str:
    return "".join(path.read_text(errors="replace") for path in folder.glob(pattern))
