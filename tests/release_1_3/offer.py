"""What release 1.3.0 added for programs to see: signatures, flags, files and columns.

``offer.json`` is this module's output at that release, and never changes.
It holds no estimate's numbers, since a table may be refitted.
"""

import hartree_sim as hs
from tests.release_1.offer import flags, print_record, signatures
from tests.release_1_2.offer import columns_of, names_of

COMMANDS = (
    "predict AgAuPd --charges bader --size 3x3x2 --periodic xy",
    "predict bader_CuAu_32 --charges bader --frames",
    "scan --parameters Co-Ni --size 3 --vary concentration.Al=0,0.1",
    "screen --alloys CoCrNi,CoCrMg --charges bader",
)


def one_call():
    prediction = hs.predict("NbMoTaW", size=3, charges="bader")
    return {
        "sites": names_of(prediction.sites),
        "statistics": names_of(prediction.statistics),
        "closed_form": names_of(hs.closed_form("NbMoTaW", charges="bader")),
        "simulate": names_of(hs.simulate("NbMoTaW", realizations=4).statistics),
    }


def commands():
    return columns_of(COMMANDS)


PARTS = (flags, one_call, commands)

if __name__ == "__main__":
    print_record(lambda: None, (signatures, *PARTS))
