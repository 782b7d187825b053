import subprocess
import sys
from pathlib import Path

import pytest
from stack import Stack

pytestmark = pytest.mark.broker

ECHO = Path(__file__).parents[2] / "examples/echo/echo.py"
VERSIONS = {"fix42": "FIX.4.2", "fix44": "FIX.4.4", "fix50sp2": "FIX.5.0SP2"}


def sessions(versions):
    return "".join(
        f'[[sessions]]\ncomp_id = "TW{name[3:].upper()}"\nversion = "{version}"\n'
        'strict = true\nreset_on_logon = true\nforward = ["D", "d", "C"]\n'
        for name, version in versions.items()
    )


def test_quickfix_acceptance_scripts_pass_with_the_echo_through_kafka(shared, broker, tmp_path):
    folders = [shared / "conformance/scripts" / name for name in VERSIONS]
    with Stack(tmp_path, broker, sessions(VERSIONS), ingress='comp_id = "ISLD"') as stack:
        echo = stack.spawn(sys.executable, ECHO, "-c", stack.config)
        stack.run("ingress", "egress")
        echo.wait_ready()
        runner = [sys.executable, shared / "conformance/run_scripts.py", "--port", str(stack.port)]
        done = subprocess.run([*runner, *folders], capture_output=True, text=True)
        assert done.stdout.splitlines()[-1] == "177 passed, 0 failed", done.stdout
