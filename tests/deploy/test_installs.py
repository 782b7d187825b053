"""Each way to install gives a fixbus that works outside the checkout. `make installs` tries all six."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ALL = [(source, compiler) for source in ("wheel", "sdist", "git") for compiler in ("cc", "none")]
CHOSEN = ALL if os.environ.get("ALL_INSTALLS") else [("wheel", "none")]  # which is built from the sdist

pytestmark = [pytest.mark.broker, pytest.mark.timeout(900)]


def run(*command, folder, **environment):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a clone would have it, with nothing built."""
    folder = tmp_path_factory.mktemp("repository")
    git = ["git", f"--git-dir={folder}/.git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    run("git", "init", "--quiet", folder=folder)
    run(*git, f"--work-tree={ROOT}", "add", "--all", folder=ROOT)
    run(*git, "commit", "--quiet", "--no-gpg-sign", "--message=test", folder=folder)
    run(*git, "checkout", "--quiet", ".", folder=folder)
    return folder


@pytest.mark.parametrize(("source", "compiler"), CHOSEN)
def test_it_installs_and_runs_the_demo(repository, tmp_path, source, compiler):
    tools = {"CC": "/nonexistent/cc"} if compiler == "none" else {}
    target = f"git+{repository.as_uri()}"
    if source != "git":
        only = ["--sdist"] if source == "sdist" else []
        run(sys.executable, "-m", "build", *only, "--outdir", tmp_path, repository, folder=tmp_path, **tools)
        (target,) = tmp_path.glob("*.whl" if source == "wheel" else "*.tar.gz")
    venv.create(tmp_path / "venv")
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python", "install", "--no-compile"]
    run(*pip, "--constraint", ROOT / "constraints.txt", target, folder=tmp_path, **tools)

    (installed,) = tmp_path.glob("venv/lib/*/site-packages")
    inside = ["py.typed", "schemas/avro/feed.trades.avsc", "schemas/asyncapi.json", "fix/tables/fix44.json"]
    assert all((installed / "fixbus" / name).is_file() for name in [*inside, "../fixbus_console/static/index.html"])
    fixbus = tmp_path / "venv/bin/fixbus"
    assert ("not compiled" in run(fixbus, "--version", folder=tmp_path)) == (compiler == "none")
    assert "All four workflows were answered over FIX, through real Apache Kafka" in run(
        fixbus, "demo", folder=tmp_path
    )
