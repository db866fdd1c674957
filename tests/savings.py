"""Text saved as different editors and systems save it."""

import tempfile
from pathlib import Path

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
