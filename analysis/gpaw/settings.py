"""What a calculation is asked to do. data/bader/README.md says what each choice costs in error."""

from dataclasses import dataclass, replace

# Valence electrons, where GPAW has a smaller PAW data set than its default. These are the late
# metals, whose semicore p shell lies deep; the early ones keep theirs.
WITHOUT_SEMICORE = {"Mn": 7, "Ni": 10, "Ru": 8, "Rh": 9, "Pd": 10, "Ag": 11, "Ir": 9, "Pt": 10}
# In μ_B. Chromium starts against the others, as it ends in most of their alloys.
STARTING_MOMENTS = {"Cr": -1.5, "Mn": 3.0, "Fe": 2.5, "Co": 1.7, "Ni": 0.6}


@dataclass(frozen=True)
class Settings:
    """The defaults are those of the shipped Bader cells."""

    charges: str = "bader"  # which kind the column delta_n holds
    functional: str = "PBE"
    spin: bool = True  # only in cells with an element of STARTING_MOMENTS
    cutoff: float = 400.0
    k_distance: float = 12.0  # the shortest vector of the supercell that the k-points stand for
    smearing: float = 0.2  # Fermi–Dirac
    semicore: bool = False  # of the late metals
    grid_spacing: float = 0.07  # of the density that is divided among the atoms
    density_change: float = 2e-3  # for each valence electron, in the last iteration
    max_iterations: int = 120


BADER = Settings()
# The physics of the muffin-tin table. Symmetry makes the k-points of an ordered cell cheap.
MUFFIN_TIN = Settings(
    charges="muffin-tin",
    functional="LDA",
    spin=False,
    cutoff=500.0,
    k_distance=16.0,
    semicore=True,
    grid_spacing=0.045,
    density_change=5e-4,
)
ORDERED_MUFFIN_TIN = replace(MUFFIN_TIN, k_distance=20.0)
