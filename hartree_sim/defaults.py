"""The default of each option that is both an argument and a flag. It imports nothing."""

LATTICE = "sc"
SIZE = 15
LATTICE_CONSTANT = 1.0

FILLING = 0.5
HOPPING = 1.0
COUPLING = 1.0
LOCAL_KERNEL = 0.0
APPROXIMATION = "quantum"
ENERGIES = {"A": 1.0, "B": -1.0}  # of the command line's alloy, in equal shares

REALIZATIONS = 1_000_000
VALIDATION_REALIZATIONS = 200_000
SEED = 0
SITES = "origin"
COMPOSITION = "random"
METHOD = "auto"
KEEP_SITES = True

MEDIUM = "edmft"
NEIGHBOURS = True
POTENTIAL = "check"
UNITS = "eV"
FIGURE_FORMAT = "png"
