"""The ``hartree-sim`` command. No physics."""
