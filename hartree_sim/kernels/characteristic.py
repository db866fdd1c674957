"""The characteristic function of a sum over independently occupied sites."""

import math

import numpy as np

from hartree_sim.kernels.compiler import kernel

_NEGLIGIBLE = 1e-18  # below the rounding of the function's value at 0, which is 1


@kernel
def multiply_characteristic(
    frequencies: np.ndarray,
    values: np.ndarray,
    multiplicities: np.ndarray,
    concentrations: np.ndarray,
    out: np.ndarray,
) -> None:
    """Multiply ``out`` by Π_j (Σ_β p_β exp(i s values[j, β]))^multiplicities[j].

    ``out`` is complex, with an entry for each s of ``frequencies``. Each site of orbit j adds
    values[j, β] if it holds the species β, whose concentration is p_β.
    """
    for i in range(len(frequencies)):
        for j in range(len(values)):
            if abs(out[i]) < _NEGLIGIBLE:  # no factor can make it grow again
                break
            factor = 0j
            for species in range(len(concentrations)):
                angle = frequencies[i] * values[j, species]
                factor += concentrations[species] * complex(math.cos(angle), math.sin(angle))
            out[i] *= factor ** multiplicities[j]
