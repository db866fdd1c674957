"""What one iteration of MuST found, read from its output files."""

import re
from dataclasses import dataclass

import numpy as np

from analysis.dft.campaign import RunFailed

FINISHED = "End of a successful run"


@dataclass(frozen=True)
class Report:
    """The last iteration of a run."""

    delta_n: np.ndarray  # (atoms,): MuST's dQ, of each muffin tin with its share of the rest
    phi: np.ndarray  # (atoms,): its Vmad
    moments: np.ndarray  # (atoms,), in μ_B; zero without spin
    density_of_states: np.ndarray  # (atoms, spins): in each muffin tin, at the Fermi level
    valence_electrons: float  # per atom
    lost_core_charge: float  # the most that any atom's core density misses of its electrons
    residual: float  # Rms_pot: how far the new potential is from the old, at the worst atom


def read_report(output: str, summary: str) -> Report:
    """From the texts of the ``o_n`` and ``k_n`` files."""
    if FINISHED not in output:
        raise RunFailed(f"MuST stopped: {reason_for_stop(output)}")
    try:
        madelung = _last_table(output, "Vmad")
        charges = _last_table(output, "Qvp")
        atoms = len(madelung["dQ"])
        return Report(
            delta_n=madelung["dQ"],
            phi=madelung["Vmad"],
            moments=charges.get("Mvp", np.zeros(atoms)),
            density_of_states=_density_of_states(output).reshape(atoms, -1),
            valence_electrons=_values(output, r"Num Valence Electrons per Atom\s*=")[-1],
            lost_core_charge=np.abs(_values(output, r"Lost \w+-core charge\s*=")).max(),
            residual=float(re.findall(r"(\S+) +pot ", summary)[-1]),  # before the kind of mixing
        )
    except (ValueError, IndexError) as error:  # asterisks, where a number overflowed its field
        raise RunFailed(f"MuST's output is unreadable: {error}") from error


def reason_for_stop(output: str) -> str:
    """MuST's own error message, or else its last line."""
    lines = [" ".join(line.split()) for line in output.splitlines() if line.strip()]
    errors = [line for line in lines if line.startswith(("ERROR", "STOP AT"))]
    return "; ".join(errors or lines[-1:]) or "it wrote nothing"


def _last_table(output: str, column: str) -> dict[str, np.ndarray]:
    """The columns, up to the energies, of the last per-atom table that has ``column``."""
    pattern = rf"^ Atom +Index(.* {column}\b.*)\n(?:-+\n)?((?:.+\n)+?)=+$"
    header, body = re.findall(pattern, output, re.MULTILINE)[-1]
    names = header.partition("Local")[0].split()
    rows = [line.split()[2 : 2 + len(names)] for line in body.splitlines()]
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def _density_of_states(output: str) -> np.ndarray:
    block = output.rpartition("M.S.+S.S. DOS at the last energy")[2].partition("\n\n")[0]
    return _values(block, r"DOS_mt =")


def _values(text: str, label: str) -> np.ndarray:
    fields = re.findall(rf"{label}\s*([^\s,]+)", text)
    return np.array([field.replace("D", "E") for field in fields], dtype=float)
