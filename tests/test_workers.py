from threadpoolctl import threadpool_info, threadpool_limits

import mitve_core.engine.mesh  # noqa: F401 (loads BLAS)
from mitve_core.workers import one_thread


def test_the_thread_limit_lasts_until_the_last_holder_lets_go():
    def numpy_threads():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        before, first, second = numpy_threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert numpy_threads() == 1
        second.__exit__(None, None, None)
        assert numpy_threads() == before
