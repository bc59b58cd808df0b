"""Inbreeding coefficients and the sparse inverse relationship matrix, from six animals to 100 million.

Start with `read_pedigree`, `inbreeding` and `get_ainv`; `build` does the same on disk, within a memory budget.

The names in `__all__`, and `ainvstore.r`, are the public interface. The subpackages are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ainvstore._version import __version__
from ainvstore.errors import (
    AinvstoreError,
    AinvstoreWarning,
    ConvergenceError,
    DataError,
    ResourceError,
    StoreError,
    UnknownIdError,
    UsageError,
)
from ainvstore.options import BuildOptions, EffectOptions, FileOptions, ReadOptions

if _TYPE_CHECKING:
    from ainvstore.api.blup import blup
    from ainvstore.api.building import build, update
    from ainvstore.api.checking import Check, check
    from ainvstore.api.dense import get_nonadditive, identity_coefficients
    from ainvstore.api.diversity import Diversity, diversity
    from ainvstore.api.effects import Effect, get_effect
    from ainvstore.api.evaluation import Evaluation
    from ainvstore.api.explaining import Explanation, explain_ainv, explain_quaas
    from ainvstore.api.explaining_paths import explain_inbreeding, explain_relationship
    from ainvstore.api.exporting import export, report
    from ainvstore.api.lessons import get_matrix
    from ainvstore.api.pedigree import Pedigree, read_pedigree
    from ainvstore.api.relating import relate
    from ainvstore.api.relationships import (
        a_dot,
        ainv_dot,
        get_a,
        get_ainv,
        getAInv,
        group_contributions,
        inbreeding,
        mendelian_variance,
    )
    from ainvstore.api.reml import reml
    from ainvstore.api.reml_fit import RemlFit
    from ainvstore.api.store import Store, open
    from ainvstore.pedigree.problems import PedigreeError, Problem

# Imported on first use, so that the command line starts without numba, dask or scipy.
_HOMES = {
    "api.blup": "blup",
    "api.checking": "Check check",
    "api.dense": "get_nonadditive identity_coefficients",
    "api.diversity": "Diversity diversity",
    "api.effects": "Effect get_effect",
    "api.evaluation": "Evaluation",
    "api.explaining": "Explanation explain_ainv explain_quaas",
    "api.explaining_paths": "explain_inbreeding explain_relationship",
    "api.lessons": "get_matrix",
    "api.pedigree": "Pedigree read_pedigree",
    "api.relationships": "a_dot ainv_dot get_a get_ainv getAInv group_contributions inbreeding mendelian_variance",
    "api.relating": "relate",
    "api.reml": "reml",
    "api.reml_fit": "RemlFit",
    "api.store": "Store open",
    "api.building": "build update",
    "api.exporting": "export report",
    "pedigree.problems": "PedigreeError Problem",
}

__all__ = [
    "AinvstoreError", "AinvstoreWarning", "BuildOptions", "Check", "ConvergenceError", "DataError", "Diversity",
    "Effect", "EffectOptions", "Evaluation", "Explanation", "FileOptions", "Pedigree", "PedigreeError", "Problem",
    "ReadOptions", "RemlFit", "ResourceError", "Store", "StoreError", "UnknownIdError", "UsageError", "__version__",
    "a_dot", "ainv_dot", "blup", "build", "check", "diversity", "explain_ainv", "explain_inbreeding", "explain_quaas",
    "explain_relationship", "export", "getAInv", "get_a", "get_ainv", "get_effect", "get_matrix", "get_nonadditive",
    "group_contributions", "identity_coefficients", "inbreeding", "mendelian_variance", "open", "read_pedigree",
    "relate", "reml", "report", "update",
]  # fmt: skip


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(_import_module(f"{__name__}.{home}"), name)
    if name == "r":
        return _import_module(f"{__name__}.r")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "r"]
