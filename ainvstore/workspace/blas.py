"""The threads of dense linear algebra."""

from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING

from ainvstore.workspace.budget import Budget

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> "ThreadpoolController":
    """Find numpy's and scipy's BLAS once, since the search takes longer than a small factorisation."""
    import scipy.linalg  # noqa: F401  # only a library that is loaded can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def blas_threads(budget: Budget) -> AbstractContextManager[object]:
    """Let BLAS and LAPACK use the budget's threads for a while. The command line otherwise gives them only one."""
    limits: AbstractContextManager[object] = _libraries().limit(limits=budget.threads, user_api="blas")
    return limits
