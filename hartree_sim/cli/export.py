"""``hartree-sim export``: the qV block of MuST's KKR-CPA input."""

import typer

from hartree_sim.cli.printing import note
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import announced_parameters, warn_of_unused_lattice
from hartree_sim.formats.output.must_qv import must_qv_block
from hartree_sim.storage.parameter_files import parameter_table
from hartree_sim.units import UNITS


def export_command(request: Request) -> None:
    """Write the block to ``must_qv.txt``, and print it with advice on its use."""
    settings = request.settings
    parameters = announced_parameters(settings, say=note).parameters  # stdout is for the block
    warn_of_unused_lattice(settings, parameters)
    zero_slopes = settings.get("zero_slopes", False)
    block = must_qv_block(
        parameters,
        species=settings.get("species"),
        potential_offset=settings.get("potential_offset"),
        zero_slopes=zero_slopes,
    )

    inputs = {"parameters": parameter_table(parameters)}
    inputs |= request.given("species", "potential_offset", "zero_slopes")
    folder = request.claim_folder(inputs, ["must_qv.txt"])
    with folder.publishing(units=UNITS["Ry"].names()) as stage:
        (stage / "must_qv.txt").write_text(block)

    typer.echo(block, nl=False)
    order = ", ".join(settings.get("species", parameters.species))
    note(f"In Ry, for species in the order {order}: it must be that of the CPA line.")
    listed = {name.lower() for name in settings.get("species", parameters.species)}
    left_out = [name for name in parameters.species if name.lower() not in listed]
    if left_out:
        note(f"The parameters are of an alloy that also holds {', '.join(left_out)}.")
    if not zero_slopes:
        note("Keep MuST's Broyden mixing (Mixing algorithm :: 2); simple mixing runs away.")
    if not zero_slopes and parameters.charges:
        note(
            "The CPA magnifies any error in these lines, and an estimate's may be too rough for "
            "it. Prefer --zero-slopes, which holds each species at its mean potential."
        )
    request.report_written()
