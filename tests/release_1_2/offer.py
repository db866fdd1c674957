"""What release 1.2.0 added for programs to see: signatures, flags, files and columns.

``offer.json`` is this module's output at that release (commit 238b4d6), and never changes.
It holds no estimate's numbers, since a table may be refitted.
"""

import hartree_sim as hs
from tests.release_1.offer import command_files, flags, print_record, signatures

COMMANDS = (
    "predict NbMoTaW --size 3",
    "simulate --parameters CoCrNi --size 3 --realizations 9",
    "scan --parameters CoCrNi --size 3 --vary concentration.Cr=0.2,0.4",
    "screen Co,Cr,Ni --n-species 2 --by-species",
    "export NbMoTaW --zero-slopes",
)


def names_of(items):
    return dict.fromkeys(items)


def estimates():
    parameters = hs.estimate("NbMoTaW")
    model = hs.FittedModel(parameters.supercell(3), parameters)
    return {
        "uncertainty": names_of(parameters.uncertainty),
        "s2": names_of(parameters.neighbours.s2),
        "cell": [parameters.lattice, parameters.lattice_constant],
        "predict": names_of(hs.predict(parameters, size=3).statistics),
        "closed_form": names_of(hs.closed_form(model, hs.Alloy(parameters.concentrations))),
        "screen": names_of(hs.screen("Co,Cr,Ni", 2)),
    }


def columns_of(lines):
    record = {}
    for command in lines:
        files = command_files(command, as_first_release=False)
        record[command] = {name: table and names_of(table) for name, table in files.items()}
    return record


def commands():
    return columns_of(COMMANDS)


PARTS = (flags, estimates, commands)

if __name__ == "__main__":
    print_record(lambda: None, (signatures, *PARTS))
