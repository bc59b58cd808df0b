"""The R package from Python, through rpy2.

`attach` loads the package, and `to_scipy` and `from_scipy` carry sparse matrices between the two languages.
"""

from ainvstore.r.conversion import from_scipy, to_scipy
from ainvstore.r.embedded import attach

__all__ = ["attach", "from_scipy", "to_scipy"]
