"""The limit on BLAS lasts as long as anyone holds it, and no longer."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from noisynet_core._base.blas import one_blas_thread


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_overlapping_holders_may_end_in_any_order(order):
    libraries = ThreadpoolController().select(user_api="blas")

    def threads():
        return {pool["num_threads"] for pool in libraries.info()}

    with libraries.limit(limits=2), ThreadPoolExecutor(1) as other_thread:
        before, holders = threads(), [one_blas_thread() for _ in order]
        holders[0].__enter__()
        for holder in holders[1:]:
            other_thread.submit(holder.__enter__).result()
        for k in order:
            assert threads() <= {1}
            holders[k].__exit__(None, None, None)
        assert threads() == before
