"""The effects by name."""

import re
from collections.abc import Callable, Sequence

from ainvstore.effects import gametic, interactions
from ainvstore.effects.factors import Levelled
from ainvstore.errors import UsageError
from ainvstore.pedigree.coded import Coded
from ainvstore.spelling import option
from ainvstore.store.schema import ADDITIVE
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Vector

NAMES = (ADDITIVE, gametic.GAMETIC, gametic.MARKED, interactions.DOMINANCE, interactions.SQUARED)


def check_request(effects: Sequence[str | Levelled], recombination: float | None) -> None:
    names = [effect if isinstance(effect, str) else effect.name for effect in effects]
    for effect, name in zip(effects, names, strict=True):
        if names.count(name) > 1:
            raise UsageError(f"the effect {name} is asked for twice")
        if isinstance(effect, str) and name not in NAMES:
            raise UsageError(
                f"there is no effect {name!r}; the effects are {', '.join(NAMES)}, or NAME=FILE for your own"
            )
        if not isinstance(effect, str) and (
            name in (*NAMES, "permanent") or not re.fullmatch(r"[A-Za-z][\w-]{0,63}", name, re.ASCII)
        ):
            raise UsageError(f"an effect of your own needs a new name of letters, digits, - and _, not {name!r}")
    if (gametic.MARKED in names) != (recombination is not None):
        raise UsageError(f"{option('effects', gametic.MARKED)} and {option('recombination')} go together")
    if recombination is not None and not 0 <= recombination <= 0.5:
        raise UsageError(f"the recombination rate must be from 0 to 0.5, not {recombination}")


def require_plain(name: str, coded: Coded) -> None:
    for variant in sorted(set(coded.variants()) - {"groups", "clones"}):
        raise UsageError(
            f"{name} is defined for a plain pedigree, or one with groups or clones, and not with {option(variant)}"
        )


def prepare(
    effect: str | Levelled, coded: Coded, recombination: float | None, space: Workspace
) -> Callable[[Vector, Vector], Levelled]:
    """Refuse now what cannot be done, and return the function that makes the effect from F and d."""
    if not isinstance(effect, str):
        return lambda *_: effect
    require_plain(effect, coded)
    if effect == gametic.MARKED and "sire_origin" not in coded.columns:
        raise UsageError(
            f"the effect {effect} needs {option('marker_origin', 'SIRE,DAM')}, "
            "the columns that say which allele was passed on"
        )
    plan = None
    if effect in (interactions.DOMINANCE, interactions.SQUARED):
        with space.progress.stage(effect):
            plan = interactions.Interaction(effect, coded, space)

    def make(inbreeding: Vector, mendelian: Vector) -> Levelled:
        with space.progress.stage(effect):
            if plan is not None:
                return plan.build(inbreeding, mendelian)
            if effect == gametic.MARKED and recombination is not None:
                return gametic.marked_qtl(coded, recombination, space)
            return gametic.gametic(coded, inbreeding, space)

    return make
