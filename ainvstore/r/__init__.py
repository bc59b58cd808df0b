"""The R package from Python, through rpy2. See docs/r.md."""

from ainvstore.r.conversion import from_scipy, to_scipy
from ainvstore.r.embedded import attach

__all__ = ["attach", "from_scipy", "to_scipy"]
