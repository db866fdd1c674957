from tests.systems import run_python


def test_kernels_compile_where_no_cache_can_be_written():
    script = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "import hartree_sim as hs; print(hs.Supercell('sc', 2).positions.sum())"
    )
    assert run_python(script) == "12.0\n"
