import threading

import pytest
from gapwalk.runtime.threads import ordered_map, prefetch, side_by_side


def test_results_keep_their_order_when_a_later_one_is_ready_first():
    second_done = threading.Event()

    def work(item):
        assert second_done.wait(30) if item == 0 else second_done.set() is None
        return -item

    assert list(ordered_map(work, range(50), 2)) == [-item for item in range(50)]


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_arrives_in_its_place(threads):
    numbers = (3, 2, 1, 0, 5)
    for results in (
        ordered_map(lambda number: 6 // number, numbers, threads),
        prefetch((6 // number for number in numbers), threads),
    ):
        assert [next(results) for _ in range(3)] == [2, 3, 6]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_workers_run_only_so_far_ahead_and_end_with_their_consumer():
    before, taken = set(threading.enumerate()), []
    results = ordered_map(taken.append, range(1000), 2, ahead=3)
    next(results)
    workers = set(threading.enumerate()) - before
    results.close()
    for worker in workers:
        worker.join(30)
    assert len(workers) == 2 and not any(worker.is_alive() for worker in workers)
    assert len(taken) <= 7


@pytest.mark.parametrize(("threads", "expected"), [(1, "abcdef"), (2, "adbcef"), (9, "adebfc")])
def test_sources_side_by_side_take_turns(threads, expected):
    assert "".join(side_by_side(["abc", "d", "", "ef"], threads)) == expected
