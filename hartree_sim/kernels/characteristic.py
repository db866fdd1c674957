"""The characteristic function of a weighted sum of independent site energies."""

import math

import numpy as np

from hartree_sim.kernels.compiler import kernel


@kernel
def multiply_characteristic(
    frequencies: np.ndarray,
    weights: np.ndarray,
    multiplicities: np.ndarray,
    energies: np.ndarray,
    concentrations: np.ndarray,
    out: np.ndarray,
) -> None:
    """Multiply out[s] by Π_j (Σ_β p_β exp(i s weight_j ε_β))^multiplicity_j."""
    for i in range(len(frequencies)):
        for j in range(len(weights)):
            if abs(out[i]) < 1e-18:  # no factor can make it grow again
                break
            factor = 0j
            for species in range(len(energies)):
                angle = frequencies[i] * weights[j] * energies[species]
                factor += concentrations[species] * complex(math.cos(angle), math.sin(angle))
            out[i] *= factor ** multiplicities[j]
