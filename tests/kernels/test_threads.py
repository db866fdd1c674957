import os
import time

import pytest

from hartree_sim.kernels.threads import map_pieces
from tests.systems import run_python


def test_pieces_keep_their_order_and_may_nest():
    def square_of_sum(count):
        time.sleep(0.001 * (count % 3))
        return sum(map_pieces(int, range(count + 1))) ** 2

    assert map_pieces(square_of_sum, range(20)) == [(n * (n + 1) // 2) ** 2 for n in range(20)]


@pytest.mark.parametrize("culprit", [0, 1])
def test_a_failure_reaches_the_caller_and_stops_the_rest(culprit):
    begun = []

    def work(piece):
        begun.append(piece)
        time.sleep(0.002)
        return 1 / (piece - culprit)

    with pytest.raises(ZeroDivisionError):
        map_pieces(work, range(5000))
    assert len(begun) < 5000


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_gets_helpers_of_its_own():
    script = """
import os, threading, time
from hartree_sim.kernels.threads import map_pieces
def threads():
    return len(set(map_pieces(lambda _: time.sleep(0.01) or threading.get_ident(), range(20))))
threads()
if os.fork() == 0:
    print(threads(), flush=True)
    os._exit(0)
os.wait()
"""
    assert run_python(script, NUMBA_NUM_THREADS="2") == "2\n"
