import os
import subprocess
import sys
import sysconfig
import zipfile

from support import ROOT
from supported import obstacle


def test_the_generated_code_is_in_step_with_the_proto(tmp_path):
    outputs = [f"--{kind}_out={tmp_path}" for kind in ("python", "pyi", "grpc_python")]
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", "arena/v1/arena.proto"]
    subprocess.run([*protoc, *outputs], cwd=ROOT, check=True)
    generated = list(tmp_path.glob("arena/v1/*"))
    assert len(generated) == 3
    for path in generated:
        assert path.read_text() == (ROOT / "arena/v1" / path.name).read_text(), "run `make proto`"


def test_a_wheel_holds_all_it_needs_and_is_never_written_to(launch, here):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={here}"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(here.glob("*.whl"))) as wheel:
        wheel.extractall(installed := here / "installed")
    files = sorted(installed.rglob("*"))
    assert installed / "arena_bots/td/recipes/strong.toml" in files
    assert installed / "arena_server/web/static/style.css" in files

    # -S leaves out the checkout, which an editable install puts on the path.
    paths = {"PYTHONPATH": os.pathsep.join([str(installed), sysconfig.get_path("purelib")])}
    options = {"command": (sys.executable, "-SB", "-m", "arena_cli"), "env": os.environ | paths}
    for command in (["init"], ["train", "--kind=random"], ["token", "add", "a"], ["report"]):
        assert launch(*command, **options).result().text
    assert launch("--version", **options).result().text.strip() in next(here.glob("*.whl")).name
    assert sorted(installed.rglob("*")) == files


def test_a_python_that_cannot_install_is_told_so_in_one_line():
    assert subprocess.run([sys.executable, ROOT / "tools/supported.py"]).returncode == 0
    assert "3.11 to 3.13 here, not 3.14" in obstacle("darwin", "x86_64", 14)
    assert "not 3.9" in obstacle("linux", "x86_64", 9)
    assert "64-bit" in obstacle("win32", "x86", 12)
