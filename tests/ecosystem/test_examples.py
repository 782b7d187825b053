"""The programs that use no code of ours."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fixbus.local.jars import Jar, cache_folder, fetch, locked_jars
from fixbus.local.java import find_java
from stack import Stack

pytestmark = pytest.mark.broker

EXAMPLES = Path(__file__).parents[2] / "examples"
AVRO = Jar("org.apache.avro", "avro", "1.12.1", "72600f057bfbe2efe35fa55433e7756d45667dc938934be38a6e2be368aca237")
WHAT_THEY_NEED = {"kafka-clients", "lz4-java", "slf4j-api", "jackson-core", "jackson-databind", "jackson-annotations"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker):
    with Stack(tmp_path_factory.mktemp("examples"), broker, kafka="partitions = 3") as stack:
        stack.run("statistics")
        yield stack
        assert stack.records("dead-letters") == []


def output(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_python_publishes_asks_and_reads_the_answer(stack, broker):
    without_us = "import sys, runpy; sys.modules['fixbus'] = None; runpy.run_path('vwap.py', run_name='__main__')"
    folder = EXAMPLES / "python"
    command = [sys.executable, "-c", without_us.replace("vwap.py", str(folder / "vwap.py")), broker, stack.prefix]
    assert output(command, folder) == "VWAP of IBM: 181.25\n"


def test_java_publishes_asks_and_reads_the_answer(stack, broker):
    jars = [AVRO, *(jar for jar in locked_jars() if jar.artifact in WHAT_THEY_NEED)]
    declared = re.findall(
        r"<artifactId>(.+)</artifactId>\s+<version>(.+)</version>", (EXAMPLES / "java/pom.xml").read_text()
    )
    assert set(declared[1:]) <= {(jar.artifact, jar.version) for jar in jars}
    class_path = os.pathsep.join(map(str, fetch(jars, cache_folder(), None)))
    command = [find_java(), "-cp", class_path, "src/main/java/Vwap.java", broker, stack.prefix]
    assert output(command, EXAMPLES / "java") == "VWAP of AIG: 48.75\n"
