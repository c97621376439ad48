"""Running and timing commands on the benchmark's sets."""

import contextlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
READS = '"$D"/*_[12].fq.gz'
KMC = f"ls {READS} > list; kmc -k31 -ci2 -t2 -m4 @list kmc ."


class Cost(NamedTuple):
    seconds: float
    megabytes: int  # the peak of the largest process; it starts at that of the script that measures
    cpu_seconds: float
    temporary_megabytes: int  # the peak of a single command's nameless files

    def figures(self) -> dict[str, float]:
        """For a line of JSON."""
        return {"seconds": round(self.seconds, 1), "cpu_seconds": round(self.cpu_seconds, 1), "peak_mb": self.megabytes}


def _temporary_bytes(pid: int, scratch: Path) -> int:
    """Outputs have no name either until they are complete, but they lie in `scratch`."""
    with contextlib.suppress(OSError):
        targets = {path: os.readlink(path) for path in Path(f"/proc/{pid}/fd").iterdir()}
        nameless = (path for path, target in targets.items() if target.endswith("(deleted)"))
        return sum(path.stat().st_size for path in nameless if Path(targets[path]).parent != scratch)
    return 0


def measured(command: Sequence[object], folder: Path = Path(), **environment: str) -> Cost:
    """Run a command in `folder`. What it prints is shown only if it fails, which ends the script."""
    words, temporary = [str(word) for word in command], 0
    with tempfile.TemporaryFile("w+", dir=folder) as log, ThreadPoolExecutor(1) as waiter:
        started = time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=os.environ | environment, stdout=log, stderr=log)
        ended = waiter.submit(os.wait4, process.pid, 0)
        while not wait([ended], timeout=0.1).done:
            temporary = max(temporary, _temporary_bytes(process.pid, folder.resolve()))
        seconds = time.perf_counter() - started
        _, process.returncode, usage = ended.result()
        if process.returncode:
            log.seek(0)
            sys.exit(f"failed: {shlex.join(words)}\n{log.read()[-2000:]}")
    return Cost(seconds, usage.ru_maxrss >> 10, usage.ru_utime + usage.ru_stime, temporary >> 20)


def timed(script: str, data: Path, scratch: Path, repeats: int = 1) -> Cost:
    """The quickest of some runs of a bash script in `scratch`, with $D for the set's folder."""
    return min(measured(["bash", "-eo", "pipefail", "-c", script], scratch, D=str(data)) for _ in range(repeats))


def kmc_seconds(data: Path, scratch: Path) -> float:
    """Times differ between machines, so they are given as multiples of this one."""
    return timed(KMC, data, scratch).seconds


def judged(kind: str, data: Path, result: Path) -> dict[str, float]:
    command = [sys.executable, HERE / "judge.py", kind, data, result]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def libraries(data: Path) -> list[str]:
    return [name for name in ("frag", "jump") if (data / f"{name}_1.fq.gz").exists()]


def bam_options(data: Path) -> str:
    return " ".join(f'-b "$D"/{name}.draft.bam' for name in libraries(data))


def pair_options(data: Path) -> str:
    return " ".join(f'-p "$D"/{name}_1.fq.gz,"$D"/{name}_2.fq.gz' for name in libraries(data))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))
