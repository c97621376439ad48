"""Work on plain threads, with results in the order of the input."""

import collections
import ctypes
import itertools
import os
import queue
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_END: Any = object()


class RecentResults(Generic[Result]):
    """The last few results of a pure computation, so that threads that need the same one share the work."""

    def __init__(self, size: int = 32) -> None:
        self._size = size
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._process, self._lock = os.getpid(), threading.Lock()
        self._entries: dict[Hashable, tuple[threading.Lock, list[Result]]] = {}

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if self._process != os.getpid():  # a forked worker lacks the threads that may hold these locks
            self._start_afresh()
        with self._lock:
            turn, result = self._entries.setdefault(key, (threading.Lock(), []))
            if len(self._entries) > self._size:
                del self._entries[next(iter(self._entries))]
        with turn:
            if not result:
                result.append(compute())
        return result[0]


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 2
) -> Iterator[Result]:
    """Like `map`. Workers also take turns to produce the items; each runs at most `ahead` results ahead."""
    if threads <= 1:
        return map(function, items)
    return _in_background(function, iter(items), threads, ahead * threads)


def prefetch(items: Iterable[Item], threads: int) -> Iterator[Item]:
    """Produce the next items while the caller works, if more than one thread may be used."""
    return _in_background(lambda item: item, iter(items), 1, 2) if threads > 1 else iter(items)


def side_by_side(sources: Iterable[Iterable[Item]], threads: int) -> Iterator[Item]:
    """The items of all sources, of which up to `threads` are read at a time and take turns."""
    waiting = (prefetch(source, threads) for source in sources)
    active = collections.deque(itertools.islice(waiting, threads))
    while active:
        if (item := next(active[0], _END)) is _END:
            active.popleft()
            active.extend(itertools.islice(waiting, 1))
        else:
            active.rotate(-1)
            yield item


def _in_background(
    function: Callable[[Item], Result], items: Iterator[Item], workers: int, room: int
) -> Iterator[Result]:
    slots: queue.SimpleQueue[queue.SimpleQueue[tuple[Any, BaseException | None]]] = queue.SimpleQueue()
    turn, free, stopped = threading.Lock(), threading.Semaphore(room), threading.Event()

    def work() -> None:
        while free.acquire() and not stopped.is_set():
            slot: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
            try:
                with turn:
                    slots.put(slot)
                    item = next(items, _END)
                slot.put((_END if item is _END else function(item), None))
            except BaseException as error:
                slot.put((None, error))
                return
            if item is _END:
                return
            del item

    # Daemon threads, because one that waits on a silent pipe must not keep a failed run alive.
    for _ in range(workers):
        threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            result, error = slots.get().get()
            if error is not None:
                raise error
            if result is _END:
                return
            free.release()
            yield result
    finally:
        stopped.set()
        free.release(workers)


_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, which stalls every thread. Let it keep some for the next job."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_TRIM_THRESHOLD, 32 << 20)
        mallopt(_MMAP_THRESHOLD, 8 << 20)


def return_freed_memory() -> None:
    """Give back the holes that many small arrays have left."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
