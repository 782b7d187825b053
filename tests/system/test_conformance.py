import subprocess
import sys
from pathlib import Path

import pytest

from acceptance_scripts import DERIVED, comp_id, derive
from stack import Stack

pytestmark = pytest.mark.broker

ECHO = Path(__file__).parents[2] / "examples/echo/echo.py"
VERSIONS = {f"fix4{minor}": f"FIX.4.{minor}" for minor in range(5)}
VERSIONS |= {"fix50": "FIX.5.0", "fix50sp1": "FIX.5.0SP1", "fix50sp2": "FIX.5.0SP2"}
SESSIONS = "".join(
    f'[[sessions]]\ncomp_id = "{comp_id(name)}"\nversion = "{version}"\n'
    'strict = true\nreset_on_logon = true\nforward = ["D", "d", "C"]\n'
    for name, version in VERSIONS.items()
)


def test_quickfix_acceptance_scripts_pass_in_every_version_with_the_echo_through_kafka(shared, broker, tmp_path):
    given = shared / "conformance/scripts"
    folders = [derive(name, given, tmp_path) if name in DERIVED else given / name for name in VERSIONS]
    with Stack(tmp_path, broker, SESSIONS, ingress='comp_id = "ISLD"') as stack:
        echo = stack.spawn(sys.executable, ECHO, "-c", stack.config)
        stack.run("ingress", "egress")
        echo.wait_ready()
        runner = [sys.executable, shared / "conformance/run_scripts.py", "--port", str(stack.port)]
        done = subprocess.run([*runner, *folders], capture_output=True, text=True)
        assert done.stdout.splitlines()[-1] == f"{177 + 56 + 56 + 59 + 60 + 60} passed, 0 failed", done.stdout
