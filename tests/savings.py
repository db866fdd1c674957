"""Text saved as different editors and systems save it."""

import os
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

savings = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([str, str.upper, str.lower]),
)


def read_as(reader, text, saving=("utf-8", "\n", str), **options):
    encoding, newline, case = saving
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample")
        path.write_bytes(case(text).replace("\n", newline).encode(encoding))
        return reader(path, **options)


def damaged_copies(text):
    """Cut short, or with a piece replaced. HARTREE_SIM_FUZZ sets how many."""
    random = np.random.default_rng(0)
    junk = [
        "",
        "",
        "x",
        "-",
        "0",
        "\n",
        "*",
        '"',
        "nan",
        "1e999",
        " 9 ",
        "#",
        "99999999999999999999",
    ]
    for _ in range(int(os.environ.get("HARTREE_SIM_FUZZ", 40))):
        start = random.integers(len(text))
        rest = random.choice(junk) + text[start + random.choice([0, 1, 3, 30]) :]
        yield text[:start] + rest * (random.random() < 0.7)
