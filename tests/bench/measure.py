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
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
READS = '"$D"/*_[12].fq.gz'
KMC = f"ls {READS} > list; kmc -k31 -ci2 -t2 -m4 @list kmc ."


class Job(NamedTuple):
    name: str
    script: str  # writes `out`
    judge: str = ""
    program: str = ""  # that a peer needs


class Cost(NamedTuple):
    seconds: float
    megabytes: int  # the peak of all processes together, or of the largest, which starts at this script's
    cpu_seconds: float
    temporary_megabytes: int  # the peak of a single command's nameless files
    main_thread_seconds: float  # of CPU time, for a single command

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


def _proportional_kilobytes(pid: int) -> int:
    """Of a process and those below it. A page that several share is divided among them."""
    with contextlib.suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("\nPss:")[2].split()[0])
        children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
        return own + sum(_proportional_kilobytes(int(child)) for child in children.split())
    return 0


def _end_of(pid: int) -> tuple[float, float]:
    """When a process ends, and the CPU time of its main thread. It is not reaped yet."""
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    ended = time.perf_counter()
    user, system = Path(f"/proc/{pid}/task/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return ended, (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measured(command: Sequence[object], folder: Path = Path(), **environment: str) -> Cost:
    """Run a command in `folder`. What it prints is shown only if it fails, which ends the script."""
    words = [str(word) for word in command]
    temporary = kilobytes = 0
    with tempfile.TemporaryFile("w+", dir=folder) as log, ThreadPoolExecutor(1) as waiter:
        started = time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=os.environ | environment, stdout=log, stderr=log)
        end = waiter.submit(_end_of, process.pid)
        while not wait([end], timeout=0.5).done:  # seldom, as looking takes some milliseconds
            temporary = max(temporary, _temporary_bytes(process.pid, folder.resolve()))
            kilobytes = max(kilobytes, _proportional_kilobytes(process.pid))
        ended, main_thread = end.result()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            log.seek(0)
            sys.exit(f"failed: {shlex.join(words)}\n{log.read()[-2000:]}")
    megabytes = max(usage.ru_maxrss, kilobytes) >> 10
    return Cost(ended - started, megabytes, usage.ru_utime + usage.ru_stime, temporary >> 20, main_thread)


def timed(script: str, data: Path, scratch: Path, repeats: int = 1) -> Cost:
    """The quickest of some runs of a bash script in `scratch`, with $D for the set's folder."""
    return min(measured(["bash", "-eo", "pipefail", "-c", script], scratch, D=str(data)) for _ in range(repeats))


def compile_kernels() -> None:
    """So that no measured run compiles. Set GAPWALK_BENCH_WARM to say that this has been done."""
    if not os.environ.get("GAPWALK_BENCH_WARM"):
        measured(["gapwalk", "compile"], Path(tempfile.gettempdir()))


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
