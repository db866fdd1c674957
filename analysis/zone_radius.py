"""The rms error in δn of the O(N) solver against diagonalisation, as its zone grows."""

import numpy as np
import pandas as pd

import hartree_sim as hs

alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
errors = {}
for lattice, size, filling in (
    ("sc", 16, 0.5),
    ("sc", 14, 0.25),
    ("bcc", 12, 0.25),
    ("fcc", 9, 0.25),
):
    model = hs.Model(hs.Supercell(lattice, size), filling)
    epsilon = hs.realization(model.cell, alloy).epsilon
    exact = hs.solve_nonlinear(model, epsilon, "exact", tol=1e-8).delta_n
    errors[f"{lattice} {size}³, filling {filling}"] = {
        radius or "default": np.std(
            hs.solve_nonlinear(model, epsilon, "local", radius=radius, tol=1e-8).delta_n - exact
        )
        for radius in (2, 4, 6, 8, None)
    }
print(pd.DataFrame(errors).T.rename_axis(columns="radius").to_string(float_format="%.1e"))
