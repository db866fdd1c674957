import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hartree_sim as hs
from hartree_sim.kernels.cache import _SealedFiles
from tests.systems import run_python


def test_kernels_compile_where_no_cache_can_be_written():
    script = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "import hartree_sim as hs; print(hs.Supercell('sc', 2).positions.sum())"
    )
    assert run_python(script) == "12.0\n"


@pytest.fixture
def installed(tmp_path):
    """Runs a copy of the package, with a kernel that calls one in another file."""
    ignored = shutil.ignore_patterns("__pycache__")
    kernels = (
        shutil.copytree(Path(hs.__file__).parent, tmp_path / "hartree_sim", ignore=ignored)
        / "kernels"
    )
    head = "from hartree_sim.kernels.compiler import kernel\n"
    (kernels / "inner.py").write_text(f"{head}@kernel\ndef inner():\n    return 1\n")
    (kernels / "outer.py").write_text(
        f"{head}from .inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    script = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        "from hartree_sim.kernels.outer import outer\n"
        "print(outer(), 'cached' if outer.stats.cache_hits else 'compiled')"
    )

    def run(before=""):
        return run_python(f"{before}\n{script}", NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip()

    return kernels, run


def test_a_change_to_any_kernel_is_compiled(installed):
    kernels, run = installed
    assert [run(), run()] == ["1 compiled", "1 cached"]
    inner = kernels / "inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 22"))
    assert run() == "22 compiled"


FULL_DISK = (
    "from numba.core.caching import IndexDataCacheFile as Files\n"
    "write = Files._open_for_write\n"
    "def only_indices(self, path):\n"
    "    if path.endswith('.nbc'): raise OSError(28, 'No space left on device')\n"
    "    return write(self, path)\n"
    "Files._open_for_write = only_indices"
)


def test_a_failed_write_after_an_upgrade_leaves_no_old_code_running(installed):
    kernels, run = installed
    run()
    inner = kernels / "inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 22"))
    assert [run(FULL_DISK), run(), run()] == ["22 compiled", "22 compiled", "22 cached"]


def test_a_data_file_serves_only_its_own_signature(tmp_path):
    files = _SealedFiles(str(tmp_path), "kernel", "stamp")
    files.save("float64", "code for floats")
    files.save("int64", "code for integers")
    shutil.copyfile(tmp_path / "kernel.1.nbc", tmp_path / "kernel.2.nbc")
    assert [files.load("float64"), files.load("int64")] == ["code for floats", None]


@pytest.mark.parametrize(
    "loss",
    [
        "del caching.IndexDataCacheFile",
        "del caching.Cache._load_overload",
        "del caching.IndexDataCacheFile._dump",
        "del options.DefaultOptions.no_cfunc_wrapper",
    ],
)
def test_kernels_run_when_numba_drops_a_private_name(installed, loss):
    _, run = installed
    assert run(f"import numba\nfrom numba.core import caching, options\n{loss}") == "1 compiled"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_written_again(installed, tmp_path, suffix):
    _, run = installed
    run()
    for path in tmp_path.glob(f"cache/**/*.{suffix}"):
        content = path.read_bytes()
        path.write_bytes(content[:100] + b"?" * 300 + content[400:])
    assert [run(), run()] == ["1 compiled", "1 cached"]


def test_disabled_compilation_is_named(tmp_path):
    command = [sys.executable, "-m", "hartree_sim", "simulate", "--out", tmp_path / "run"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()[:31]) == (2, "Error: NUMBA_DISABLE_JIT is set")
