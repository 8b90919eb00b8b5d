"""Start `arena` commands as forks of a process that has imported everything, which saves a second.

Each is a child of the test's process all the same, with its own signals, pipes and exit status.
A command that is given anything which Python reads as it starts, such as a variable or a terminal,
is started afresh. So is one whose `env` is given, even unchanged.
"""

import ctypes
import gc
import json
import os
import runpy
import socket
import subprocess
import sys
import threading
from functools import cache
from importlib import import_module
from pathlib import Path

COMMAND = (sys.executable, "-m", "arena_cli")
_PRELOADED = (
    "arena_server.server",
    "arena.play.session",
    "arena.client.client",
    "arena_bots.td.bot",
)
_PR_SET_CHILD_SUBREAPER = 36
_one_at_a_time = threading.Lock()


def _environment():
    return {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}


@cache
def _origin():
    """The socket of the process that forks, which ends when this one does, and its environment."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with theirs:
        process = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, **pipes)
    return ours, _environment(), process


def _adopt_orphans(wanted):
    """Tell whether the system lets us."""
    return ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(wanted)) == 0


_CAN_FORK = sys.platform == "linux" and _adopt_orphans(False)


def _fork(arguments, descriptors):
    """The fork's parent ends at once, and Linux hands the orphan to us."""
    channel, _, origin = _origin()
    with _one_at_a_time:
        _adopt_orphans(True)
        try:
            request = json.dumps([str(Path.cwd()), arguments]).encode()
            socket.send_fds(channel, [request], descriptors)
            pid, orphaned = channel.recv(20), channel.recv(20)
        finally:
            _adopt_orphans(False)
    assert orphaned, origin.stderr.read()
    return int(pid)


class Popen(subprocess.Popen):
    def __init__(self, command, **options):
        streams = [options.get(name) for name in ("stdin", "stdout", "stderr")]
        self._forks = (
            _CAN_FORK
            and tuple(command[:3]) == COMMAND
            and options.keys() <= {"stdin", "stdout", "stderr", "text", "encoding"}
            and all(s in (None, subprocess.PIPE) or hasattr(s, "seek") for s in streams)
            and _origin()[1] == _environment()
        )
        super().__init__(command, **options)

    def _execute_child(self, command, *rest):
        if not self._forks:
            return super()._execute_child(command, *rest)
        ends = rest[9:15]  # Both ends of the pipes for stdin, stdout and stderr, or -1.
        theirs = [own if end == -1 else end for own, end in enumerate((ends[0], ends[3], ends[5]))]
        self.pid, self._child_created = _fork(list(map(str, command[3:])), theirs), True
        return self._close_pipe_fds(*ends)


def _wait_to_be_forked():
    """Returns in each fork, with its arguments."""
    channel = socket.socket(fileno=0)
    while True:
        request, descriptors, *_ = socket.recv_fds(channel, 1 << 17, 3)
        if not request:
            os._exit(0)
        if parent := os.fork():
            for descriptor in descriptors:
                os.close(descriptor)
            os.waitpid(parent, 0)
            channel.send(b"orphaned")
        elif child := os.fork():
            channel.send(str(child).encode())
            os._exit(0)
        else:
            channel.detach()
            for number, descriptor in enumerate(descriptors):
                os.dup2(descriptor, number)
                os.close(descriptor)
            folder, arguments = json.loads(request)
            os.chdir(folder)
            sys.path.insert(0, folder)
            return arguments


if __name__ == "__main__":
    gc.disable()
    import_module("arena_cli.main").build_app()
    for module in _PRELOADED:
        import_module(module)
    gc.freeze()
    gc.enable()
    sys.argv[1:] = _wait_to_be_forked()
    runpy.run_module("arena_cli", run_name="__main__", alter_sys=True)
