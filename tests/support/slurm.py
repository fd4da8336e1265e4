"""A real Slurm on a login node and a compute node, which are namespaces joined by a cable.

They share the files, but neither loopback nor host name, and cannot resolve each other's names.
"""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from servers import wait_for

ADDRESSES = {"login": "10.99.0.1", "compute": "10.99.0.2"}
_PROGRAMS = "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip"


def require_root():
    if os.geteuid() or subprocess.run(["sh", "-c", "unshare --net --uts true"]).returncode:
        pytest.skip("it needs root, with the right to make namespaces")


class Slurm:
    """`on[NODE]` is the start of a command line that runs there."""

    def __init__(self, folder):
        self.folder, self.on = folder, {}
        self.env = {"SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command, node="login"):
        done = subprocess.run(
            [*self.on[node], *map(str, command)],
            env=os.environ | self.env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def jobs(self, partition, states="PENDING,RUNNING,COMPLETING"):
        return self.call("squeue", "-hr", "-p", partition, "-t", states, "-o", "%i").split()


@contextmanager
def slurm_cluster(folder, partitions):
    """Each partition has the one node. The further partition `closed` starts no job."""
    if missing := [program for program in _PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"Slurm, or a tool for its network, is not installed: {', '.join(missing)}")
    require_root()
    slurm = Slurm(folder)
    _configure(folder, partitions)
    with ExitStack() as parts:

        def start(name, *command):
            log = parts.enter_context((folder / f"{name}.log").open("w"))
            process = subprocess.Popen(command, env=os.environ | slurm.env, stdout=log, stderr=log)
            parts.enter_context(process)
            parts.callback(process.kill)
            return process.pid

        pids = {
            node: start(node, "unshare", "--net", "--uts", "sleep", "infinity")
            for node in ADDRESSES
        }
        for node, pid in pids.items():
            name = Path(f"/proc/{pid}/comm")
            wait_for(lambda name=name: name.read_text() == "sleep\n", "the namespace")
            slurm.on[node] = ["nsenter", f"--target={pid}", "--net", "--uts"]
        cable = f"ip link add cable type veth peer name cable netns {pids['compute']}"
        slurm.call(*cable.split())
        for node, address in ADDRESSES.items():
            network = f"ip addr add {address}/24 dev cable; ip link set cable up; ip link set lo up"
            slurm.call("sh", "-ec", f"hostname {node}; {network}", node=node)
        start("slurmctld", *slurm.on["login"], "slurmctld", "-D")
        start("slurmd", *slurm.on["compute"], "slurmd", "-D")
        wait_for(lambda: "idle" in slurm.call("sinfo"), "the compute node")
        try:
            yield slurm
        finally:
            slurm.call("scancel", "--user=root")
            wait_for(lambda: not slurm.jobs(",".join(partitions)), "the last jobs to end")


def _configure(folder, partitions):
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"login({ADDRESSES['login']})",
        "SlurmUser": "root",
        "AuthType": "auth/none",
        "CredType": "cred/none",
        "MpiDefault": "none",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        # The node claims more than this machine may have, so that the tests' jobs run together.
        "SlurmdParameters": "config_overrides",
        "NodeName": f"compute NodeAddr={ADDRESSES['compute']} CPUs=16 RealMemory=64000",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
    }
    lines = [f"{name}={value}" for name, value in settings.items()]
    lines += [f"PartitionName={name} Nodes=compute" for name in partitions]
    lines += ["PartitionName=closed Nodes=compute State=DOWN"]
    (folder / "slurm.conf").write_text("\n".join(lines) + "\n")
    # The plug-in for version 2 would ask for systemd, although no cgroup is used.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
