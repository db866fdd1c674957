"""What a calculation is asked to do. data/metals/README.md says what each choice costs in error."""

from dataclasses import dataclass

# Atoms in a local interaction zone, its centre included. Each count closes a shell.
ZONES = {"fcc": 43, "bcc": 89, "hcp": 51}
FUNCTIONALS = {"LDA": "0", "PBE": "GGA_X_PBE+GGA_C_PBE"}  # MuST's 0 is von Barth and Hedin's LDA


@dataclass(frozen=True)
class Settings:
    """The defaults are those of the shipped cells.

    Every run has muffin tins, a scalar-relativistic valence band and a relativistic core.
    """

    zone: int
    energies: int = 10  # Gaussian points on the contour
    functional: str = "LDA"
    spins: int = 1
    outer_lmax: int = 2  # beyond the nearest neighbours; they and the centre have lmax 3
    # The largest Rms_pot of an accepted run. A charge is then off by about ten times this.
    residual: float = 5e-5
    charge_step: float = 1e-3  # the largest move of any charge in the last iteration
    max_iterations: int = 30
