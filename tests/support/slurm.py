"""A private Slurm, in a network namespace that has only loopback. It needs root."""

import os
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support.studies import wait_for

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip")
NODES = ("n1", "n2", "n3")


def available():
    installed = os.geteuid() == 0 and all(map(shutil.which, PROGRAMS))
    return installed and subprocess.run(["unshare", "--net", "true"]).returncode == 0


def configuration(folder, nodes, cores):
    host = socket.gethostname().split(".")[0]
    settings = {
        "ClusterName": "sandbox",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.socket",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder / "spool-%n",
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "KillWait": 5,
        "MinJobAge": 2,
        "JobRequeue": 0,
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "CANCEL",
    }
    node = f"NodeHostname={host} NodeAddr=127.0.0.1 CPUs={cores} RealMemory=64000"
    lines = [
        *(f"{key}={value}" for key, value in settings.items()),
        *(f"NodeName={name} Port={17001 + n} {node}" for n, name in enumerate(nodes)),
        "PartitionName=all Nodes=ALL Default=YES State=UP",
        "PartitionName=urgent Nodes=ALL PriorityTier=2 State=UP",
    ]
    return "\n".join([*lines, ""])


@contextmanager
def sandbox(nodes=NODES, cores=2):
    """Yields the words that run a command against this Slurm."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def daemon(*words):
            process = subprocess.Popen(words, stdout=log, stderr=log)
            stack.callback(process.wait, 30)
            stack.callback(process.terminate)
            return process

        conf, srun = folder / "slurm.conf", folder / "srun"
        conf.write_text(configuration(folder, nodes, cores))
        # Snakemake clears SLURM_* before it calls srun.
        real = shlex.join(["env", f"SLURM_CONF={conf}", shutil.which("srun")])
        srun.write_text(f'#!/bin/sh\nexec {real} "$@"\n')
        srun.chmod(0o755)

        namespace = Path(f"/proc/{daemon('unshare', '--net', 'sleep', 'infinity').pid}/ns/net")
        wait_for(lambda: namespace.readlink() != Path("/proc/self/ns/net").readlink())
        path = f"PATH={folder}:{os.environ['PATH']}"
        inside = ["nsenter", f"--net={namespace}", "env", f"SLURM_CONF={conf}", path]
        # Slurm resolves no address while 127.0.0.1 is the only one.
        for words in ("link set lo up", "address add 127.0.0.2/8 dev lo"):
            subprocess.run([*inside, "ip", *words.split()], check=True)

        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        daemon(
            *inside, "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files
        )
        wait_for((folder / "munge.socket").exists)
        daemon(*inside, "slurmctld", "-D", "-c")
        for name in nodes:
            daemon(*inside, "slurmd", "-D", "-N", name)
        wait_for(lambda: ask(inside, "sinfo", "--format=%t") == ["idle"], seconds=60)
        stack.callback(wait_for, lambda: not ask(inside, "squeue"), 30)
        stack.callback(subprocess.run, [*inside, "scancel", "--user=root"])
        yield inside


def ask(inside, *words):
    done = subprocess.run([*inside, *words, "--noheader"], capture_output=True, text=True)
    return done.stdout.splitlines()
