"""The default of each option that is both an argument and a flag. It imports nothing."""

# The cell and the band model are the paper's: 15³ simple cubic sites at half filling, in units of
# the cube's edge and of the hopping t.
LATTICE = "sc"
SIZE = 15
LATTICE_CONSTANT = 1.0

FILLING = 0.5
HOPPING = 1.0
COUPLING = 1.0  # λ, which multiplies the Coulomb interaction
LOCAL_KERNEL = 0.0  # g, the on-site interaction
APPROXIMATION = "quantum"
ENERGIES = {"A": 1.0, "B": -1.0}  # of the command line's alloy, in equal shares

# Ensembles
REALIZATIONS = 1_000_000
VALIDATION_REALIZATIONS = 200_000
SEED = 0
SITES = "origin"
COMPOSITION = "random"
METHOD = "auto"
KEEP_SITES = True

TOLERANCE = 1e-10  # of the solver of one structure

# Screens, effective media, fits and output
N_SPECIES = 5  # in each alloy of a screen
MEDIUM = "edmft"
NEIGHBOURS = True  # a fit tries neighbour terms
POTENTIAL = "check"  # a DFT file's φ is checked against our Ewald sum
UNITS = "eV"
MAP = "delta_n"  # what colours a picture of the atoms
FIGURE_FORMAT = "png"
LINE_WIDTH = 100  # of printed prose
PRESETS = ("AuPd", "CoCrFeNi", "CoNi", "CuAu", "CuZn")
CHARGES = "muffin-tin"  # of an estimate
