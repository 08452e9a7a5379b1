"""Hosts of a test's own: network namespaces that reach nothing but each other."""

import contextlib
import ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest

_NEW_NETWORK = 0x40000000
_OWN = "/proc/thread-self/ns/net"
_ISOLATE = ["unshare", "--map-root-user", "--net"]


def isolated(scenario, *arguments):
    """Run a function in a new process, as root of a namespace that has only a loopback interface."""
    able = sys.platform == "linux" and not subprocess.run([*_ISOLATE, "true"], capture_output=True).returncode
    if not able and not os.environ.get("CI"):
        pytest.skip("needs network namespaces")
    program = (
        f"import runpy, sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r}); "
        "from net.namespaces import ip; ip('link set lo up'); "
        f"runpy.run_path({scenario.__code__.co_filename!r})[{scenario.__name__!r}](*{arguments!r})"
    )
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    command = [*_ISOLATE, sys.executable, "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PATH": path})
    assert done.returncode == 0, done.stdout + done.stderr


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def _call(name, *arguments):
    assert getattr(ctypes.CDLL(None), name)(*arguments) == 0, name


class Host:
    """Only within `isolated`. In `with host:`, new sockets and processes are on that host."""

    def __init__(self):
        self._home = os.open(_OWN, os.O_RDONLY)
        _call("unshare", _NEW_NETWORK)
        self._namespace = os.open(_OWN, os.O_RDONLY)
        ip("link set lo up")
        self.__exit__()

    def __enter__(self):
        _call("setns", self._namespace, _NEW_NETWORK)

    def __exit__(self, *_):
        _call("setns", self._home, _NEW_NETWORK)

    def plug(self, name, here, there):
        """A cable to the first host. Both its ends are interfaces of this name, with these addresses."""
        ip(f"link add {name} type veth peer name {name} netns /proc/{os.getpid()}/fd/{self._namespace}")
        for host, addresses in ((contextlib.nullcontext(), there), (self, here)):
            with host:
                added = [
                    f"address add {each} dev {name} {'nodad' * (':' in each)}" for each in addresses.split()
                ]
                ip(*added, f"link set {name} up")
