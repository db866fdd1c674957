from hypothesis import given
from hypothesis import strategies as st

from hartree_sim.storage.run_files import read_run_file
from tests.savings import read_as, savings


@given(
    savings,
    st.sampled_from(["1e6", "1_000_000", '"1e6"', "1,000,000"]),
    st.sampled_from(["15x15x16", "[15, 15, 16]", '"15 × 15 × 16"']),
)
def test_run_files(saving, count, size):
    text = f"size = {size}\nrealizations = {count}  # many\nfilling = .25\nkeep-sites = False\n"
    expected = {"size": [15, 15, 16], "realizations": 10**6, "filling": 0.25, "keep_sites": False}
    assert read_as(read_run_file, text, saving) == expected
