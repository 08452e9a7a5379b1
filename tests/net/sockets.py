"""Loopback sockets and running commands, for tests."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

ANY = "udp://127.0.0.1:0"
WAIT = 60


def eventually(condition):
    end = time.monotonic() + WAIT
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


def port(address):
    return int(address.rpartition(":")[2])


@contextlib.contextmanager
def commands():
    """Gives a function that starts a command. Those still running at the end are killed."""
    started = []

    def run(*arguments):
        started.append(Running(arguments))
        return started[-1].started()

    try:
        yield run
    finally:
        for each in started:
            with each.process:
                each.process.kill()


class Running:
    """A command, from the moment that it says where it listens."""

    def __init__(self, arguments):
        command = [sys.executable, "-m", "gr_streamfec.cli", *map(str, arguments), "--json"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def started(self):
        self.preamble = ""
        self.banner = self.wait_for(" -> ")
        self.listen, self.to = self.banner.split(",")[0].split(" -> ")
        return self

    def wait_for(self, text):
        for line in self.process.stderr:
            if text in line:
                return line
            self.preamble += line
        raise AssertionError(f"the command ended with: {self.preamble}")

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.result()

    def result(self):
        output, self.errors = self.process.communicate(timeout=WAIT)
        assert self.process.returncode == 0, self.errors
        return json.loads(output)


class Udp(socket.socket):
    def __init__(self, host="127.0.0.1"):
        super().__init__(socket.AF_INET, socket.SOCK_DGRAM)
        self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.bind((host, 0))
        self.settimeout(WAIT)
        self.address = f"udp://{host}:{self.getsockname()[1]}"

    def put(self, data, address):
        self.sendto(data, ("127.0.0.1", port(address)))

    def get(self):
        return self.recv(1 << 16)
