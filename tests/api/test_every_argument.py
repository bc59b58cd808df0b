"""Every usual type of value, given to every argument of the public interface."""

import datetime
import inspect
import io
import typing
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import ainvstore
from ainvstore import AinvstoreError, AinvstoreWarning, Effect, Pedigree, Store, UsageError

TRIO = {"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}
RECORDS = {"id": ["bull", "cow", "calf"], "y": [12.0, 8.0, 9.0]}
WORDS, COUNTS = ["bull", "cow", "calf"], [1, 2, 3]


def samples(ped, store):
    """Return fresh values, by their sort."""
    dates = pd.date_range("2020-01-01", periods=3)
    return {
        "none": [None],
        "absent": [pd.NA, pd.NaT, np.ma.masked],
        "flag": [True, np.True_, pa.scalar(True)],
        "whole": [2, np.int8(2), np.uint64(2), 2.0, np.array(2), pa.scalar(2)],
        "real": [0.25, np.float32(0.25), Decimal("0.25"), float("nan"), float("inf")],
        "text": ["FALSE", np.str_("calf"), ""],
        "bytes": [b"calf"],
        "path": [Path("calf")],
        "date": [datetime.date(2020, 1, 1), pd.Timestamp("2020-01-01")],
        "odd": [1j, np.datetime64("2020-01-01"), np.timedelta64(2, "ns"), datetime.timedelta(2), object(), len],
        "file": [io.StringIO("id,sire,dam\n"), io.BytesIO(b"calf\n")],
        "set": [set(WORDS)],
        "dict": [dict(zip(WORDS, COUNTS, strict=True)), {}, {("bull", "bull"): None}, {"id": {0: "calf"}}],
        "sequence": [
            *(WORDS, tuple(COUNTS), range(1, 4), (word for word in WORDS), [], (), [None] * 3, [[1], [2, 3]]),
            *(np.array(COUNTS, kind) for kind in ("?", "i1", "u8", "f2", "f8", "c16", "S", "U", "O")),
            *(np.array(COUNTS, kind) for kind in ("M8[D]", "m8[ns]")),
            *(np.array(WORDS, np.dtypes.StringDType()), np.ma.array(COUNTS, mask=[0, 1, 0]), np.eye(3)),
            *(np.zeros((3, 1, 2)), pd.Series(WORDS), pd.Series(COUNTS, WORDS), pd.Index(WORDS), pd.RangeIndex(3)),
            *(pd.Categorical(WORDS), pd.array([1, None, 3], "Int64"), pd.Series([True, None, False], dtype="boolean")),
            *(pd.Series(dates), dates.tz_localize("UTC"), dates.to_period()),
            pd.MultiIndex.from_arrays([WORDS, COUNTS]),
            *(pl.Series(WORDS), pl.Series(WORDS, dtype=pl.Categorical), pl.Series(WORDS, dtype=pl.Enum(WORDS))),
            *(pl.Series(COUNTS, dtype=pl.Int128), pl.Series([[1], [2], [3]]), pl.Series([None] * 3)),
            *(pa.array(COUNTS), pa.chunked_array([WORDS[:1], WORDS[1:]]), pa.array(WORDS).dictionary_encode()),
        ],
        "sparse": [sparse.eye_array(3), sparse.csr_matrix((3, 1))],
        "table": [
            *(kind(columns) for kind in (pd.DataFrame, pl.DataFrame, pa.table) for columns in ({"a": WORDS}, TRIO)),
            *(pd.DataFrame(), pl.DataFrame(), np.array([("calf", "bull", "cow")], "U4,U4,U4")),
        ],
        "lazy": [pl.LazyFrame(TRIO)],
        "pedigree": [ped],
        "store": [store],
    }  # fmt: skip


PATHS = "text bytes path store"
LISTS = "whole real text bytes sequence table"
NUMBERS = "whole real flag sequence table sparse dict"
#: The sorts that each argument may take. All others must be refused by the argument's name.
TAKES = {
    "pedigree source store": f"{PATHS} dict table pedigree",
    "records paternity maternity group_shares": f"{PATHS} dict table",
    "metafounders founders numbering": f"{PATHS} dict table sequence",
    "path scratch solutions": PATHS,
    "decimal effect format kind method name solver separator encoding sheet scheduler": "text",
    "dry_run force inverse progress reduced reliability spreadsheet_safe strict undo": "flag none",
    "inbreeding break_loops sire_mgs header comments": "flag",
    "max_iterations rows threads depth group_years ploidy": "whole",
    "tolerance recombination double_reduction": "whole real",
    "flanking_origin marker_genotypes transmission genotyped": f"{LISTS} date",
    "qtl": f"{PATHS} dict table",
    "flanking_recombination": "whole real",
    "memory": "whole real text",
    "ids levels": f"{LISTS} dict",
    "sires dams": "sequence table",
    "relate.sires relate.dams": f"{LISTS} {PATHS} dict",
    "pairs": f"{PATHS} dict table sequence",
    "best": "whole",
    "keep": f"{LISTS} {PATHS} dict set",
    "reference partial": f"{LISTS} {PATHS} dict set",
    "born": f"{LISTS} dict date",
    "top": "whole",
    "per_animal": "flag none",
    "missing not_missing groups factors covariates": f"{LISTS} dict set date",
    "traits": f"{LISTS} dict date",
    "animal columns birth mgd clones selfing marker_origin": f"{LISTS} date",
    "gamete_ploidy gamete_lambda": f"{LISTS} date",
    "generations": "whole",
    "id1 id2": f"{LISTS} date",
    "sex": f"{LISTS} date",
    "haplodiploid dosage_compensation": "flag",
    "sex_system": "text",
    "mutation_ratio": "whole real",
    "genotypes genomic": f"{PATHS} dict table sequence",
    "blend": "whole real",
    "tune": "flag",
    "effects": "text sequence table set dict none",
    "x b d": NUMBERS,
    "var_animal var_residual var_permanent": f"{NUMBERS} {PATHS}",
    "var_effects start blup.random": "dict sequence table",
    "reml.random reml.effects": f"{LISTS} dict date",
    "model": "text sequence table",
    "weights": f"{LISTS} date",
    "rank": "whole",
    "permanent": "flag none",
    "transformation": "text",
}
SORTS_OF = {name: sorts.split() for names, sorts in TAKES.items() for name in names.split()}


def calls(ped, store, result):
    """Return each public function with arguments that suit it."""
    model = {"animal": "id", "traits": "y", "var_animal": 1, "var_residual": 1}
    plain = (
        "inbreeding mendelian_variance get_ainv get_a group_contributions get_nonadditive explain_ainv explain_quaas"
    )
    return {name: (getattr(ainvstore, name), {"pedigree": ped}) for name in plain.split()} | {
        "a_dot": (ainvstore.a_dot, {"pedigree": ped, "x": COUNTS}),
        "ainv_dot": (ainvstore.ainv_dot, {"pedigree": ped, "x": COUNTS}),
        "identity_coefficients": (ainvstore.identity_coefficients, {"pedigree": ped}),
        "diversity": (ainvstore.diversity, {"store": ped}),
        "get_matrix": (ainvstore.get_matrix, {"pedigree": ped, "name": "T"}),
        "get_effect": (ainvstore.get_effect, {"pedigree": ped, "name": "gametic"}),
        "explain_inbreeding": (ainvstore.explain_inbreeding, {"pedigree": ped, "animal": "calf"}),
        "explain_relationship": (ainvstore.explain_relationship, {"pedigree": ped, "id1": "calf", "id2": "cow"}),
        "read_pedigree": (ainvstore.read_pedigree, {"source": TRIO}),
        "check": (ainvstore.check, {"source": TRIO}),
        "build": (ainvstore.build, {"source": TRIO, "path": "new.h5", "force": True}),
        "update": (ainvstore.update, {"store": store, "source": TRIO, "dry_run": True}),
        "export": (ainvstore.export, {"store": store, "path": "out", "format": "map"}),
        "report": (ainvstore.report, {"store": store, "path": "out"}),
        "blup": (ainvstore.blup, {"store": ped, "records": RECORDS, **model}),
        "reml": (ainvstore.reml, {"store": ped, "records": RECORDS, "animal": "id", "traits": "y", "tolerance": 0.9}),
        "relate": (ainvstore.relate, {"store": ped, "sires": ["bull"], "dams": ["cow"]}),
        "open": (ainvstore.open, {"path": store.path}),
        "Store": (Store, {"path": store.path}),
        "Store.levels": (store.levels, {}),
        "Store.ainv": (store.ainv, {}),
        "Store.ainv_lower_blocks": (store.ainv_lower_blocks, {}),
        "Store.ainv_dask": (store.ainv_dask, {}),
        "Store.verify": (store.verify, {}),
        "Store.rows": (store.rows, {"ids": WORDS}),
        "Pedigree.rows": (ped.rows, {"ids": WORDS}),
        "Pedigree.from_arrays": (Pedigree.from_arrays, {"ids": list("abc"), "sires": [0] * 3, "dams": [0] * 3}),
        "Effect": (Effect, {"levels": WORDS, "b": np.zeros((3, 3)), "d": COUNTS}),
        "Effect.read": (Effect.read, {"source": {"level": ["u"], "parent": [0], "weight": [0], "variance": [1]}}),
        "Evaluation.write": (result.write, {"path": "out"}),
    }


def defaults_of(function):
    """Return each argument's default. `**options` stands for its keys."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            [options] = typing.get_args(parameter.annotation)
            found |= dict.fromkeys(options.__annotations__)
        else:
            found[name] = parameter.default
    return found


@pytest.fixture
def things(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ainvstore.reporting.charts.draw", lambda *_: {})  # slow, and no argument reaches it
    ped = ainvstore.read_pedigree(TRIO)
    result = ainvstore.blup(ped, RECORDS, animal="id", traits="y", var_animal=1, var_residual=1)
    return ped, ainvstore.build(TRIO, "trio.h5"), result


def test_every_public_function_with_an_argument_is_tried(things):
    public = {name: getattr(ainvstore, name) for name in ainvstore.__all__ if name != "getAInv"}
    names = {name for name, thing in public.items() if inspect.isfunction(thing)}
    for owner in ("Store", "Pedigree", "Effect", "Evaluation", "Check", "Explanation"):
        for name, method in inspect.getmembers(public[owner], inspect.isroutine):
            is_public = not name.startswith("_") and callable(method)
            if is_public and inspect.signature(method).parameters.keys() - {"self"}:
                names.add(f"{owner}.{name}")
    assert names <= calls(*things).keys()


def fault(function, arguments, name, must_refuse):
    try:
        function(**arguments)
    except AinvstoreError as error:
        is_by_name = isinstance(error, UsageError) and name in str(error)
        return f"{error!r} does not name it" if must_refuse and not is_by_name else None
    except Exception as error:
        return repr(error)
    return "it is taken" if must_refuse else None


def test_a_value_is_taken_or_refused_by_name(things):
    """Refusals are tried everywhere. What is taken runs once for each name, and for each function's first argument."""
    ped, store, _ = things
    values, faults, have_run = samples(ped, store), [], set()
    warnings.simplefilter("ignore", AinvstoreWarning)
    for title, (function, suitable) in calls(*things).items():
        for place, (name, default) in enumerate(defaults_of(function).items()):
            # Text for a scheduler would be an address, and nothing may be contacted here.
            runs = name != "scheduler" and (place == 0 or name not in have_run)
            have_run.add(name)
            sorts = SORTS_OF.get(f"{title}.{name}") or SORTS_OF[name]
            for sort, of_sort in (samples(ped, store) if runs else values).items():
                is_taken = sort in sorts or (sort == "none" and default is None)
                if is_taken and not runs:
                    continue
                for value in of_sort:
                    if found := fault(function, suitable | {name: value}, name, must_refuse=not is_taken):
                        faults.append(f"{title}({name}={' '.join(repr(value).split())[:60]}): {found}")
    assert not faults, "\n".join(faults)
