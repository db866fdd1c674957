"""Run every example of the README and docs in an empty folder, against the installed package.

A page's Python blocks share one namespace. Of shell blocks, the ``hartree-sim`` lines run. A block
after ``<!-- needs PATH -->`` runs beside the third-party samples in that folder, if they are
present; one that needs anything else, such as a cluster, is only compiled.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = Path(os.environ.get("HARTREE_SIM_PUBLIC_DATA", "absent")).resolve()
BLOCK = re.compile(r"(?:<!-- needs ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def run_page(page: Path) -> None:
    namespace: dict[str, object] = {}
    for needs, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        program = compile(code, page.name, "exec") if language == "python" else None
        if needs and not (SAMPLES / needs).is_dir():
            print(f"{page.name}: skipped an example that needs {needs}")
            continue
        for sample in (SAMPLES / needs).iterdir() if needs else ():
            if not Path(sample.name).exists():
                Path(sample.name).symlink_to(sample)
        if program:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(program, namespace)
        elif language == "toml":  # its first line names the file
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for command in re.findall(r"hartree-sim .*", code.replace("\\\n", "")):
                arguments = shlex.split(command, comments=True)
                subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)


def check_page(page: Path) -> str:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_page(page)
    return f"{page.name}: ok"


if __name__ == "__main__":
    pages = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    with ProcessPoolExecutor(2) as pool:  # most of a page's time is one core's start-up
        for line in pool.map(check_page, pages):
            print(line, flush=True)
