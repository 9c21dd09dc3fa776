import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from sklearn.linear_model import Ridge
from threadpoolctl import ThreadpoolController

import skfuzzyid
from skfuzzyid import NARXRegressor, TakagiSugenoRegressor
from skfuzzyid._utils.threads import filters_kept, muted, single_thread
from skfuzzyid.datasets import make_ph_reactor

POOLS = ThreadpoolController()


def limits():
    return [pool["num_threads"] for pool in POOLS.info()]


def allow_two_threads():
    POOLS.limit(limits=2)
    # Leaving a context lets other threads set OpenBLAS's limit again.
    with POOLS.limit(limits=2):
        return limits()


@pytest.fixture
def workers():
    """Two threads that run what they are given, and wait."""
    original = POOLS.limit(limits=None)
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield [
            lambda *call, pool=pool: pool.submit(*call).result()
            for pool in (first, second)
        ]
    original.restore_original_limits()
    with POOLS.limit(limits=None):
        pass


def test_thread_limits_hold_until_the_last_call_ends(workers):
    before = [run(allow_two_threads) for run in workers]
    stacks = ExitStack(), ExitStack()
    for run, stack in zip(workers, stacks, strict=True):
        run(stack.enter_context, single_thread())
    for run, stack in zip(workers, stacks, strict=True):
        assert set(run(limits)) == {1}
        run(stack.close)
    assert [run(limits) for run in workers] == before


def test_filters_that_a_library_leaves_behind_are_removed(workers):
    before, stacks = list(warnings.filters), (ExitStack(), ExitStack())
    for run, stack in zip(workers, stacks, strict=True):
        run(stack.enter_context, filters_kept)
        run(stack.enter_context, warnings.catch_warnings(action="ignore"))
    for run, stack in zip(workers, stacks, strict=True):
        run(stack.close)
    assert warnings.filters == before


def test_a_filter_set_during_a_lone_call_stays():
    before = list(warnings.filters)
    with filters_kept:
        warnings.simplefilter("error", BytesWarning)
    assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]


def test_muting_reaches_one_thread_alone(workers):
    with warnings.catch_warnings(record=True, action="always") as caught:
        with muted():
            with muted():
                warnings.warn("inner", RuntimeWarning, stacklevel=1)
            warnings.warn("outer", stacklevel=1)
            workers[0](warnings.warn, "elsewhere")
        warnings.warn("afterwards", stacklevel=1)
    assert [str(each.message) for each in caught] == ["elsewhere", "afterwards"]


def test_overlapping_fits_leave_the_process_as_it_was(workers):
    X, y = make_ph_reactor(200, random_state=0, return_X_y=True, as_frame=True)
    start = threading.Barrier(3)

    def work(static):
        start.wait()
        model = NARXRegressor(static, refine=False).fit(X, y)
        model.score(X[:20], y[:20])
        return model.predict_interval(X[:20]).shape

    before, interval = (
        (allow_two_threads(), list(warnings.filters)),
        sys.getswitchinterval(),
    )
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            shapes = set(pool.map(work, [None, TakagiSugenoRegressor(2), Ridge()]))
    finally:
        sys.setswitchinterval(interval)
    assert shapes == {(20, 2)}
    assert (limits(), warnings.filters) == before


def test_no_other_module_swaps_the_filters():
    # The command owns its process.
    files = Path(skfuzzyid.__file__).parent.rglob("*.py")
    files = [f for f in files if f.parent.name != "command"]
    users = [f.name for f in files if "catch_warnings(" in f.read_text("utf-8")]
    assert users == ["threads.py"]
