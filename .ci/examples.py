"""Run every example of the named pages, each page in an empty folder.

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
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from typer.testing import CliRunner

from hartree_sim.cli.app import app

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
                run_command(shlex.split(command, comments=True), as_process=page.stem == "README")


def run_command(words: list[str], as_process: bool) -> None:
    """Most commands run in this process, since their imports would take longer than they do."""
    if as_process:
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        return
    result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{result.output}")


def check_page(page: Path) -> str:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_page(page)
    return f"{page.name}: ok"


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]]
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(check_page, pages):
            print(line, flush=True)
