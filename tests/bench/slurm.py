#!/usr/bin/env python3
"""The Snakemake workflow through a real Slurm, with one job killed: slurm.py. Prints one line of JSON.

Needs root, Debian's slurm-wlm, munge and iproute2, and snakemake-executor-plugin-slurm. The cluster is one node in
namespaces of its own: it has no network but its own loopback, and its daemons end with this script.
"""

import contextlib
import filecmp
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from gapwalk.simulate.dataset import write_example
from measure import HERE, measured

PATIENCE = 900  # seconds for any one step
UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
SNAKEMAKE = """snakemake --executor slurm --jobs 2 --max-threads 1 --scheduler greedy --keep-going --rerun-incomplete
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 3
    --seconds-between-status-checks 3 --default-resources slurm_partition=main --config shards=3""".split()  # noqa: SIM905
SLURM_CONF = """
ClusterName=bench
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=86400
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes={host} Default=YES State=UP
"""


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(what: str, look: Callable[[], object]) -> object:
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        time.sleep(0.3)
    return found


@contextlib.contextmanager
def cluster(home: Path) -> Iterator[None]:
    measured(["ip", "link", "set", "lo", "up"], home)
    measured(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], home)  # or getaddrinfo takes IPv4 for unconfigured
    (home / "slurm.conf").write_text(SLURM_CONF.format(home=home, host=socket.gethostname().partition(".")[0]))
    measured(["mount", "--bind", home, "/etc/slurm"], home)  # seen only in here; the plugin drops SLURM_CONF
    measured(["mungekey", "--create", f"--keyfile={home}/munge.key"], home)
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    munged = ["munged", "--foreground", *(f"--{option}={home}/munge.{suffix}" for option, suffix in files.items())]
    with open(home / "daemons.log", "w") as log:
        daemons = [subprocess.Popen(munged, stdout=log, stderr=log)]

        def running() -> bool:
            if any(daemon.poll() is not None for daemon in daemons):
                sys.exit(f"Slurm did not start:\n{(home / 'daemons.log').read_text()[-3000:]}")
            return True

        try:
            wait_for("munged", lambda: running() and (home / "munge.socket").exists())
            daemons += [subprocess.Popen([name, "-D"], stdout=log, stderr=log) for name in ("slurmctld", "slurmd")]
            wait_for("the node", lambda: running() and output_of("sinfo", "--noheader", "--format=%T") == "idle")
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def jobs(states: str) -> list[tuple[str, str]]:
    """The number and the comment, which names the rule, of each job in these states."""
    lines = output_of("squeue", "--noheader", f"--states={states}", "--format=%i %k").splitlines()
    return [(number, comment) for number, _, comment in (line.partition(" ") for line in lines)]


def run_and_kill_a_shard(work: Path) -> str:
    """Returns the killed job's comment."""
    with open(work / "first.log", "w") as log:
        first = subprocess.Popen(SNAKEMAKE, cwd=work, stdout=log, stderr=log)

    def shard_at_work() -> list[tuple[str, str]]:
        if first.poll() is not None:
            logs = [work / "first.log", *work.glob(".snakemake/slurm_logs/**/*.log")]
            sys.exit("no shard ran:\n" + "\n".join(log.read_text()[-2000:] for log in logs))
        if not (work / "results/strain/logs/shard-1.log").exists():
            return []
        return [job for job in jobs("RUNNING") if "fill_shard" in job[1] and job[1].endswith("1")]

    ((number, comment),) = wait_for("the first shard", shard_at_work)
    measured(["scancel", "--signal=KILL", "--full", number], work)
    if first.wait(PATIENCE) == 0:
        sys.exit("the workflow did not notice the killed job")
    return comment


def main() -> None:
    if os.getpid() != 1:
        os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, __file__])
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        work.chmod(0o755)  # munged wants its socket within everyone's reach
        os.environ["XDG_CACHE_HOME"] = str(work / "cache")
        write_example(work)
        shutil.copy(HERE.parent.parent / "docs/workflow/Snakefile", work)
        (work / "samples.tsv").write_text("sample\tfasta\tbams\nstrain\tdraft.fa\tfrag.bam\n")
        measured(["gapwalk", "fill", "draft.fa", "-b", "frag.bam", "-o", "direct.fa"], work)
        with cluster(work):
            killed = run_and_kill_a_shard(work)
            before = jobs("all")
            measured(SNAKEMAKE, work)
            resumed = sorted(comment for _, comment in set(jobs("all")) - set(before))
        same = filecmp.cmp(work / "direct.fa", work / "results/strain/filled.fa", shallow=False)
    figures = {"slurm": output_of("slurmd", "-V"), "first_run": sorted(comment for _, comment in before)}
    print(json.dumps(figures | {"killed": killed, "second_run": resumed, "same_as_one_process": same}))
    repeated = set(resumed) & {comment for _, comment in before}
    sys.exit(not same or repeated != {killed})


if __name__ == "__main__":
    main()
