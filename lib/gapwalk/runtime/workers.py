"""Work on forked processes, for jobs that spend too much time in Python for threads to share it.

A worker inherits its function and all that it refers to, so nothing but items and results is copied. Each worker is
fed by a thread of `ordered_map`, one batch at a time.
"""

import contextlib
import gc
import itertools
import os
import pickle
import queue
import signal
import socket
import struct
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn, TypeVar

from gapwalk.errors import GapwalkError
from gapwalk.runtime.threads import keep_freed_memory, ordered_map

Item = TypeVar("Item")
Result = TypeVar("Result")

_WARM_UP = 4  # items that the parent does itself, so that the workers inherit the loaded kernels
_LONGEST_BATCH = 32  # even if they share work
_SIZE = struct.Struct("<Q")

_forking = threading.Lock()
_parent_ends: set[socket.socket] = set()  # no worker may keep one open, or its sibling would miss the parent's end


def forked_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int,
    shares_work: Callable[[Item], bool] = lambda _item: False,
    ahead: int = 64,
    batch: int = 8,
) -> Iterator[Result]:
    """Like `map`, on up to `workers` processes. An item that `shares_work` with the last goes to the same one.

    Items, results and errors must pickle; `function` need not. What it changes is lost with its worker. For each
    worker, `ahead` batches of results may wait behind a slow one. A `batch` of 8 quick items hides the round trip.
    """
    keep_freed_memory()
    if workers <= 1:
        yield from map(function, items)
        return
    batches = _batches(items, workers, shares_work, batch)
    yield from map(function, next(batches, []))
    if not (first := list(itertools.islice(batches, workers))):
        return
    with _Crew(function, len(first)) as crew:
        for results in ordered_map(crew.run, itertools.chain(first, batches), max(len(first), 2), ahead):
            yield from results


def _batches(
    items: Iterable[Item], workers: int, shares_work: Callable[[Item], bool], size: int
) -> Iterator[list[Item]]:
    """After the warm-up they start small, so that a few slow items still spread over all workers."""
    batch: list[Item] = []
    wanted = _WARM_UP
    for number, item in enumerate(items):
        if len(batch) >= wanted and (len(batch) >= _LONGEST_BATCH or not shares_work(item)):
            yield batch
            batch = []
            wanted = min(1 + number // (16 * workers), size)
        batch.append(item)
    if batch:
        yield batch


class _Worker:
    """The parent's side of one process."""

    def __init__(self) -> None:
        self._pid: int | None = None
        self._status: int | None = None
        self._reaping = threading.Lock()
        self._ends: list[socket.socket] = []

    def start(self, function: Callable[[Any], Any]) -> None:
        with _forking, _no_kernel_loading(), _signals_held() as usual_mask, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads
            self._channel, channel = socket.socketpair()
            own_lifeline, lifeline = socket.socketpair()
            self._ends = [own_lifeline, self._channel]
            _parent_ends.update(self._ends)
            with channel, lifeline:
                self._pid = os.fork()
                if not self._pid:
                    _serve(function, channel, lifeline, usual_mask)

    def run(self, batch: list[Any]) -> list[Any]:
        try:
            _send(self._channel, batch)
            results, error = _receive(self._channel)
        except (EOFError, OSError):
            raise self._loss() from None
        if error is not None:
            raise error
        return results

    def dismiss(self) -> None:
        for end in self._ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)  # which also wakes a thread that waits on it

    def kill(self) -> None:
        if self._pid and self._status is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)

    def release(self) -> GapwalkError | None:
        """Wait for the process to end. Returns an error unless it ended well."""
        failed = self._wait() != 0
        with _forking:
            for end in self._ends:
                _parent_ends.discard(end)
                end.close()
        return self._loss() if failed else None

    def _wait(self) -> int:
        with self._reaping:
            if self._status is None:
                self._status = 0
                with contextlib.suppress(ChildProcessError):  # a caller that ignores SIGCHLD gets no status
                    self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1]) if self._pid else 0
            return self._status

    def _loss(self) -> GapwalkError:
        status = self._wait()
        if status == -signal.SIGKILL:
            return GapwalkError("a worker process was killed; if memory ran out, use fewer with -t")
        how = f"by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"with status {status}"
        return GapwalkError(f"a worker process ended {how}")


class _Crew:
    """Workers that live as long as a `with` block."""

    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        self._function, self._size = function, size
        self._workers: list[_Worker] = []
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def __enter__(self) -> "_Crew":
        try:
            for _ in range(self._size):
                self._workers.append(worker := _Worker())  # first, so that no signal can leave one unknown
                worker.start(self._function)
                self._idle.put(worker)
        except BaseException as error:
            self.__exit__(type(error))
            if isinstance(error, OSError):
                raise GapwalkError(f"cannot start {self._size} workers ({error.strerror}); use fewer with -t") from None
            raise
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        for worker in self._workers:
            if failure:
                worker.kill()
            worker.dismiss()
        losses = [loss for worker in self._workers if (loss := worker.release())]
        if losses and not failure:
            raise losses[0]

    def run(self, batch: list[Any]) -> list[Any]:
        worker = self._idle.get()
        try:
            return worker.run(batch)
        finally:
            self._idle.put(worker)


def _no_kernel_loading() -> contextlib.AbstractContextManager[object]:
    """A lock that another thread held during the fork would never be released in the worker."""
    locks = sys.modules.get("numba.core.compiler_lock")
    return locks.global_compiler_lock if locks else contextlib.nullcontext()


@contextlib.contextmanager
def _signals_held() -> Iterator[Iterable[int]]:
    """Until a new worker has handlers of its own, a signal would run the parent's clean-up in it."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield usual
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _serve(
    function: Callable[[Any], Any], channel: socket.socket, lifeline: socket.socket, signal_mask: Iterable[int]
) -> NoReturn:
    """The life of a worker. It never returns, since the stack below it belongs to the parent."""
    status = 1
    try:
        _leave_parent(signal_mask)
        threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
        while True:
            _send(channel, _outcome(function, _receive(channel)))
    except (EOFError, ConnectionError):
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _leave_parent(signal_mask: Iterable[int]) -> None:
    global _forking
    gc.freeze()  # the parent's garbage may own files, and looking at its objects would copy their pages
    while _parent_ends:
        _parent_ends.pop().close()
    _forking = threading.Lock()
    if locks := sys.modules.get("numba.core.compiler_lock"):
        locks.global_compiler_lock.release()
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to all; the parent answers for them
    signal.pthread_sigmask(signal.SIG_SETMASK, signal_mask)


def _end_with_parent(lifeline: socket.socket) -> None:
    """Nothing is ever sent on the lifeline. It closes when the parent ends, even by SIGKILL."""
    with contextlib.suppress(OSError):
        lifeline.recv(1)
    os._exit(0)


def _outcome(function: Callable[[Any], Any], batch: list[Any]) -> tuple[list[Any], Exception | None]:
    try:
        return list(map(function, batch)), None
    except Exception as error:
        if not isinstance(error, GapwalkError):
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return [], error


def _send(channel: socket.socket, message: object) -> None:
    data = pickle.dumps(message, 5)  # this protocol keeps an array read-only, which kernels are compiled for
    channel.sendall(_SIZE.pack(len(data)) + data)


def _receive(channel: socket.socket) -> Any:
    (size,) = _SIZE.unpack(_receive_bytes(channel, _SIZE.size))
    return pickle.loads(_receive_bytes(channel, size))


def _receive_bytes(channel: socket.socket, size: int) -> bytearray:
    data, done = bytearray(size), 0
    while done < size:
        if not (count := channel.recv_into(memoryview(data)[done:], 0, socket.MSG_WAITALL)):
            raise EOFError
        done += count
    return data
