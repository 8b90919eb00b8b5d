"""The paths that Windows and macOS take, as far as they can run here."""

import sys
from types import SimpleNamespace

import psutil

from arena_bots.programs import child
from support import wait_until

WORKER = """
import subprocess, sys
work = "import time\\nwhile time.process_time() < 0.3: pass\\nprint('done', flush=True); input()"
subprocess.run([sys.executable, "-S", "-c", work])
print("ended", flush=True)
input()
"""


def test_a_command_line_names_its_program_from_the_working_folder(tmp_path):
    (tmp_path / "my bot.exe").touch()
    assert child._anchored('"./my bot" --shell', tmp_path) == f'"{tmp_path}/my bot" --shell'
    assert child._anchored("python bot.py", tmp_path) == "python bot.py"


def test_an_idle_program_has_loaded_and_its_ended_children_still_count(monkeypatch):
    times = psutil.Process.cpu_times
    monkeypatch.setattr(psutil.Process, "cpu_times", lambda process: (*times(process)[:2], 0, 0))
    monkeypatch.setattr(child, "sys", SimpleNamespace(platform="darwin"))
    process = child.ChildProcess(child.Launcher(), [sys.executable, "-S", "-c", WORKER])
    try:
        assert process.line(60) == "done"
        assert process.has_unread_input()
        process.send(b"\n")
        assert process.line(60) == "ended"
        assert process.cpu_seconds() > 0.25
        wait_until(lambda: not process.has_unread_input())
    finally:
        process.end()
