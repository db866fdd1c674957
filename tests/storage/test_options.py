from hartree_sim.cli.app import COMMANDS
from hartree_sim.ensembles.sampling import SAMPLING_KEYS
from hartree_sim.lattice.supercell import CELL_KEYS
from hartree_sim.models.band import MODEL_KEYS
from hartree_sim.storage.options import OPTIONS, options_of


def test_every_option_belongs_to_known_commands_and_every_argument_is_an_option():
    assert {name for option in OPTIONS for key in option.help for name in key.split()} == set(
        COMMANDS
    )
    assert {*CELL_KEYS, *MODEL_KEYS, *SAMPLING_KEYS} <= set(options_of("simulate"))
