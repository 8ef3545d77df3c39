"""Test hosts: namespaces with loopback only, from which nothing can reach a real network."""

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from support import COMMAND, ROOT, wait_until

SLURM_SCRIPT = ROOT / "deploy" / "one-node-slurm"


def require(*programs):
    """Skip where this cannot be done; in CI, fail."""
    missing = [program for program in programs if not shutil.which(program)] + ["root"] * (os.geteuid() != 0)
    if not missing and subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        missing = ["network namespaces"]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")


class Host:
    """Its own network, host name and mounts. Leaving it kills whatever still runs there."""

    def __init__(self):
        require("unshare", "nsenter", "ip")
        self._home = tempfile.mkdtemp()
        Path(self._home, "ray_bootstrap_config.yaml").write_text("{}")  # Ray then asks no cloud where it is.
        self.environment = os.environ | {
            "HOME": self._home,
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        # SLURM's look-ups fail unless there is a second address.
        setup = "hostname localhost; ip link set lo up; ip addr add 127.0.0.2/8 dev lo; echo; exec cat"
        command = ["unshare", "--net", "--uts", "--mount", "sh", "-ec", setup]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout.readline()
        self.pid = self._holder.pid

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self._holder.communicate()
        shutil.rmtree(self._home)

    def processes(self, *words):
        """The processes on this host that have all the `words` in their command lines."""
        own, found = Path(f"/proc/{self.pid}/ns/net").readlink(), []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError, psutil.Error):
                here = Path(f"/proc/{process.pid}/ns/net").readlink() == own
                if here and all(word in " ".join(process.cmdline()) for word in words):
                    found.append(process)
        return found

    def start(self, *command):
        enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--mount", f"--wdns={Path.cwd()}"]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([*enter, *map(str, command)], env=self.environment, text=True, **pipes)

    def run(self, *command, expect=0):
        with self.start(*command) as process:
            try:
                output = process.communicate(timeout=300)[0]
            finally:
                process.kill()
        assert process.returncode == expect, output
        assert "Traceback" not in output, output
        return output

    def oilrisk(self, *arguments, expect=0):
        return self.run(*COMMAND, *arguments, expect=expect)

    def status(self, run):
        return json.loads(self.oilrisk("status", run, "--json"))

    def listening(self):
        """The addresses of the TCP sockets that listen here."""
        lines = self.run("ss", "--listening", "--tcp", "--numeric", "--no-header").splitlines()
        return {line.split()[3].rpartition(":")[0].strip("[]").removeprefix("::ffff:") for line in lines}

    def queue(self):
        return self.run("squeue", "--noheader", "--format=%j %T")


@contextlib.contextmanager
def slurm_folder(*hosts):
    require("slurmctld", "slurmd", "munged")
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp", ignore_cleanup_errors=True) as folder:
        for host in hosts:
            host.environment["SLURM_CONF"] = f"{folder}/slurm.conf"
        yield Path(folder)


@contextlib.contextmanager
def two_node_slurm():
    """A controller and two nodes, each a host, joined by a bridge. Their interface is called `fabric`."""
    with Host() as login, Host() as first, Host() as second, slurm_folder(login, first, second) as folder:
        login.run("sh", "-ec", "ip link add fabric up type bridge; ip addr add 10.77.0.9/24 dev fabric")
        for number, node in enumerate([first, second], 1):
            login.run(*f"ip link add port{number} up master fabric type veth peer name fabric netns {node.pid}".split())
            node.run("sh", "-ec", f"ip addr add 10.77.0.{number}/24 dev fabric; ip link set fabric up")
        login.run(SLURM_SCRIPT, "configure", folder)
        settings = folder / "slurm.conf"
        lines = settings.read_text().replace("(127.0.0.1)", "(10.77.0.9)").splitlines()
        lines = [line for line in lines if not line.startswith(("NodeName", "Communication"))]
        nodes = [f"NodeName=n{number} NodeAddr=10.77.0.{number} CPUs=2 RealMemory=8000" for number in (1, 2)]
        settings.write_text("\n".join([*nodes, *lines, ""]))
        login.run("slurmctld", "-c")
        first.run("slurmd", "-N", "n1")
        second.run("slurmd", "-N", "n2")
        wait_until(lambda: login.run("sinfo", "--noheader", "--format=%D %t").strip() == "2 idle", pause=0.2)
        yield login, first, second
