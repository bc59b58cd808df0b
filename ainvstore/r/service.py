"""Answering one request from R, on either route."""

import os
import traceback
from typing import Any

import ainvstore
from ainvstore import notes
from ainvstore.errors import AinvstoreError, UsageError
from ainvstore.options import EffectOptions
from ainvstore.r import diversity_operations, model_operations, pedigree_operations, relating, store_operations, wire
from ainvstore.r.arguments import animals, convert
from ainvstore.r.option_kinds import option_kinds
from ainvstore.r.wire import Result
from ainvstore.reading.option_checks import split_off_effect_options
from ainvstore.spelling import Caller, called_from


def _perform(request: dict[str, Any]) -> Result | None:
    if request["version"][0] != ainvstore.__version__:
        versions = f"the R package is version {request['version'][0]} and the Python package {ainvstore.__version__}"
        raise UsageError(f"{versions}; run `ainvstore install-r` again")
    os.chdir(request["folder"][0])
    operation = request["operation"][0]
    arguments = convert(request["arguments"])
    if operation in pedigree_operations.OPERATIONS:
        of_reading = arguments.pop("reading")
        of_effects = EffectOptions()
        if operation in ("inverse", "nonadditive"):  # R passes the options of both in its `...`
            of_reading, of_effects = split_off_effect_options(of_reading)
        return pedigree_operations.OPERATIONS[operation](
            animals(arguments.pop("ped"), of_reading), **arguments, **of_effects
        )
    if operation == "own_inverse":  # of an effect that the user has made, which needs no pedigree
        return pedigree_operations.own_inverse(**arguments)
    if operation in model_operations.OPERATIONS:  # which read the pedigree themselves, so that `strict` covers that
        return model_operations.OPERATIONS[operation](**arguments)
    if operation == "relate":
        return relating.relate(**arguments)
    if operation == "diversity":
        return diversity_operations.diversity(**arguments)
    if operation == "option_kinds":
        return option_kinds()
    return store_operations.OPERATIONS[operation](**arguments)


def answer(message: bytes | bytearray | memoryview) -> list[wire.Piece]:
    """Return the reply to one request: its value or its error, and what was said."""
    reply: Result = {}
    with notes.record(pass_on=False) as said, called_from(Caller.R):
        try:
            reply["value"] = _perform(wire.decode(message))
        except (AinvstoreError, OSError, MemoryError) as error:
            kinds = [kind.__name__ for kind in type(error).__mro__ if issubclass(kind, AinvstoreError)]
            reply |= {"error": str(error) or "the machine is out of memory", "kinds": kinds}
        except Exception as error:  # R must get an answer; an argument of the wrong type can end here
            reply |= {"error": "".join(traceback.format_exception_only(error)).strip(), "kinds": []}
    return wire.encode(reply | {"levels": [level for level, _ in said], "said": [text for _, text in said]})
