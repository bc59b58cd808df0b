"""Dominance and additive-by-additive, as the catalogue asks for them. `interactions.py` does the work."""

from collections.abc import Mapping
from typing import Any

from ainvstore.effects.factors import Levelled
from ainvstore.effects.interactions import Interaction
from ainvstore.effects.maker import Maker
from ainvstore.pedigree.coded import Coded
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Vector


class PairEffect(Maker):
    def __init__(self, name: str, coded: Coded, options: Mapping[str, Any], space: Workspace) -> None:
        super().__init__(name, coded, options, space)
        with space.progress.stage(name):
            self.plan = Interaction(name, coded, space)

    def make(self, inbreeding: Vector, mendelian: Vector) -> Levelled:
        return self.plan.build(inbreeding, mendelian)
