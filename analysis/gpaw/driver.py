"""GPAW in processes of its own, so that a crash costs one cell."""

import importlib.util
import multiprocessing
import os
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from ase import Atoms

from analysis.dft.campaign import RunFailed
from analysis.gpaw.calculation import calculate
from analysis.gpaw.settings import Settings
from hartree_sim.errors import InputError

Calculate = Callable[[Atoms, Settings, Path], Atoms]
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


class Gpaw:
    """Each calling thread keeps one process, since starting it takes as long as a small cell."""

    def __init__(self, work: Path, calculate: Calculate = calculate) -> None:
        self.work = work
        self.calculate = calculate
        self._own = threading.local()

    @classmethod
    def installed(cls, work: Path) -> "Gpaw":
        """With one core to a cell, unless the environment says otherwise."""
        for package in ("gpaw", "baderkit"):
            if importlib.util.find_spec(package) is None:
                raise InputError(f'{package} is not installed. Run: pip install -e ".[gpaw]"')
        for name in _THREAD_COUNTS:
            os.environ.setdefault(name, "1")
        return cls(work)

    def compute(self, name: str, cell: Atoms, settings: Settings) -> Atoms:
        """The cell with its charges, or `RunFailed`.

        ``work/name`` stays until the cell is accepted, so that a killed relaxation resumes and a
        failed run can be examined.
        """
        if not hasattr(self._own, "process"):
            self._own.process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        folder = self.work / name
        try:
            result = self._own.process.submit(self.calculate, cell, settings, folder).result()
        except BrokenProcessPool:
            del self._own.process
            raise RunFailed("GPAW's process died. It may have run out of memory") from None
        except RunFailed:
            raise
        except Exception as error:  # whatever GPAW or baderkit raises is this one cell's failure
            raise RunFailed(f"{type(error).__name__}: {error}") from error
        shutil.rmtree(folder)
        return result
