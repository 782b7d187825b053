"""docs/tutorial.md, followed from the top in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from stack import FIXBUS, Stack, fetch, free_port, wait_for

pytestmark = pytest.mark.broker

PAGE = Path(__file__).parents[2] / "docs/tutorial.md"
STEP = re.compile(r"^(?:(Save as|Add to) `(.+?)`:\n\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_each_step_prints_what_the_page_says(tmp_path, monkeypatch):
    with Stack(tmp_path) as stack:
        monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        monkeypatch.setenv("FIXBUS_INGRESS__LISTEN", f"127.0.0.1:{stack.port}")
        monkeypatch.setenv("FIXBUS_CONSOLE__LISTEN", f"127.0.0.1:{stack.console_port}")
        monkeypatch.setenv("FIXBUS_LOCAL__PORT", str(free_port()))
        checked = 0
        for action, name, language, text in STEP.findall(PAGE.read_text().replace("9878", str(stack.port))):
            if name:
                with (tmp_path / name).open("w" if action == "Save as" else "a") as file:
                    file.write(text)
                if action == "Add to":  # a reader is slower than the reload; a Logon before it would spend a number
                    wait_for(lambda: 'comp_id="ACME"' in fetch(f"{stack.console}/metrics")[1], "the new session")
            elif text == "fixbus up\n":
                stack.spawn(*FIXBUS, "up").wait_ready()
            elif language == "console":
                for command, shown in re.findall(r"^\$ (.+)\n((?:[^$].*\n)*)", text, re.MULTILINE):
                    printed = subprocess.check_output(command, shell=True, cwd=tmp_path, text=True)
                    assert re.fullmatch(re.escape(shown).replace(r"\.\.\.", ".*"), printed), printed
                    checked += 1
        assert checked == PAGE.read_text().count("\n$ ")
