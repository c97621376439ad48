import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from gapwalk.errors import GapwalkError, InputError
from gapwalk.runtime.threads import RecentResults
from gapwalk.runtime.workers import forked_map


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


@pytest.mark.parametrize("count", [0, 1, 4, 5, 6, 300])
def test_results_are_those_of_map(count):
    offset = 7  # a closure, which does not pickle
    assert list(forked_map(lambda number: number + offset, range(count), 3)) == list(range(7, count + 7))


def test_all_workers_work_and_are_gone_at_the_end():
    pids = list(forked_map(lambda _: os.getpid(), range(200), 3))
    assert pids[0] == os.getpid() and len(workers := set(pids) - {os.getpid()}) == 3
    assert not any(map(is_running, workers))


def test_items_that_share_work_stay_with_one_worker():
    results = list(forked_map(lambda n: (n // 5, os.getpid()), range(500), 2, lambda n: n % 5 > 0))
    assert len(set(results)) == 100


def test_large_arrays_pass_both_ways_and_stay_as_writable_as_they_were():
    arrays = [np.full(1 << 20, number) for number in range(8)]
    for array in arrays[::2]:
        array.flags.writeable = False
    for number, (result, writable) in enumerate(forked_map(lambda a: (a + 1, a.flags.writeable), arrays, 2)):
        assert (result == number + 1).all() and writable == number % 2


def test_an_error_keeps_its_class_and_message_and_a_bug_its_traceback():
    def refuse(number):
        if number == 9:
            raise InputError("file", "line 9", "bad")
        return number

    results = forked_map(refuse, range(20), 2)
    assert [next(results) for _ in range(9)] == list(range(9))
    with pytest.raises(InputError, match=r"^file: line 9: bad$"):
        next(results)
    with pytest.raises(ZeroDivisionError) as caught:
        list(forked_map(lambda number: 1 / (number - 9), range(20), 2))
    assert "test_workers.py" in caught.value.__notes__[0]


@pytest.mark.parametrize(("number", "message"), [(signal.SIGKILL, "was killed"), (signal.SIGTERM, "by signal 15")])
def test_a_killed_worker_is_an_error(number, message):
    with pytest.raises(GapwalkError, match=message):
        list(forked_map(lambda item: item == 50 and os.kill(os.getpid(), number), range(100), 2))


def test_busy_workers_end_with_their_consumer():
    results = forked_map(lambda number: os.getpid() if number < 6 else time.sleep(600), range(100), 2)
    workers = {next(results) for _ in range(6)} - {os.getpid()}
    results.close()
    assert workers and not any(map(is_running, workers))


def test_busy_workers_end_with_a_parent_that_is_killed():
    script = """
import os, time
from gapwalk.runtime.workers import forked_map
def work(number):
    if number >= 4:
        os.write(1, b"%d\\n" % os.getpid())
        while True:
            pass
list(forked_map(work, range(100), 2))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        workers = {int(parent.stdout.readline()) for _ in range(2)}
        parent.kill()
        assert parent.communicate(timeout=60)[0] == b""  # the pipe ends only when no worker holds it
    assert len(workers) == 2


def test_a_worker_does_not_wait_for_a_thread_that_it_did_not_inherit():
    recent, started, finish = RecentResults(), threading.Event(), threading.Event()
    thread = threading.Thread(target=recent.get, args=("key", lambda: started.set() or finish.wait()))
    thread.start()
    started.wait()
    results = list(forked_map(lambda number: recent.get("key" if number >= 4 else number, lambda: 1), range(8), 2))
    finish.set()
    thread.join()
    assert results == [1] * 8


def test_workers_may_load_kernels_and_have_workers_of_their_own():
    from gapwalk.formats.bam_kernels import hash_name

    def work(number):
        name = np.full(number, 65, np.uint8)
        return sum(forked_map(lambda _: hash_name(name), range(6), 2)) if number >= 4 else 0

    assert list(forked_map(work, range(6), 2)) == list(map(work, range(6)))
