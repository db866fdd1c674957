"""The version that every stored format carries."""

from hartree_sim.errors import InputError

FORMAT_VERSION = 1


def require_known_format(version: object, source: object) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{source} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade hartree_sim."
        )
