import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from hartree_sim.cli.app import app

# Workers inherit this. Each has a core, on which BLAS's idle threads would spin against the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public():
    """Other people's DFT, Wannier90 and structure files; CONTRIBUTING.md lists their sources."""
    default = Path(__file__).parents[2] / "shared" / "public"
    folder = Path(os.environ.get("HARTREE_SIM_PUBLIC_DATA", default))
    if not folder.is_dir():
        pytest.skip("third-party sample files are absent; set HARTREE_SIM_PUBLIC_DATA")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(command, *paths, status=0):
        result = CliRunner().invoke(
            app, [*command.split(), *map(str, paths)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result.output

    return run
