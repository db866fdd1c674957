import re
from collections import defaultdict

from tests.manual.test_links import PAGES


def test_the_manuals_commands_can_all_be_run_in_one_folder():
    """An output folder that holds another run is refused."""
    commands_by_folder = defaultdict(set)
    for page in PAGES:
        text = page.read_text(encoding="utf-8").replace("\\\n", "")
        for command in re.findall(r"^hartree-sim (\w.*)", text, re.MULTILINE):
            words = command.split()
            folder = words[words.index("--out") + 1] if "--out" in words else f"results/{words[0]}"
            if "--resume" not in words:
                commands_by_folder[folder].add(command)
    assert len(commands_by_folder) > 20
    assert not [commands for commands in commands_by_folder.values() if len(commands) > 1]
