"""How sharp may the Fermi surface be before the half-filled cubic lattice orders?"""

import numpy as np

import hartree_sim as hs

model = hs.Model(hs.Supercell("sc", 32), filling=0.5)
alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
table = hs.scan(model, alloy, {"coupling": [1, 1.5], "eta": np.geomspace(1, 0.03, 8)})
columns = ["coupling", "eta", "stability_margin", "status", "slope"]
print(table.loc[table.species == "A", columns].to_string(index=False))
