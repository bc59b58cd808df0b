"""From records and a pedigree to solutions: the full or the reduced animal model, by traits or canonically."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ainvstore import notes
from ainvstore.effects import products
from ainvstore.effects.factors import CsrFactors, Factors
from ainvstore.mme import solvers
from ainvstore.mme.confounding import Groups
from ainvstore.mme.equations import Absorbed, Equations, Term, Weights
from ainvstore.mme.fixed import Fixed, indicators
from ainvstore.mme.records import Records
from ainvstore.mme.solvers import Solution
from ainvstore.mme.terms import Factored, Relationship
from ainvstore.pedigree.coded import Coded
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr, Rows
from ainvstore.workspace.vectors import Array, spans

Solver = Callable[[Equations, Array], Solution]


@dataclass
class Random:
    """A random term beside the animal's. `incidence` is of the records on its levels."""

    name: str
    levels: Array
    relationship: Relationship
    incidence: Any
    covariance: Array


@dataclass
class Solved:
    fixed: Array
    animals: Array
    others: list[Array]
    iterations: int
    residual: float
    canonical: bool


class Model:
    def __init__(
        self,
        coded: Coded,
        factors: Factors,
        records: Records,
        animal: Array,
        residual: Array,
        others: list[Random],
        groups_at_once: int,
        space: Workspace,
    ) -> None:
        # Testing the groups sweeps the pedigree many times, so B is read only once.
        factors = CsrFactors(Csr(*factors.rows(0, len(factors))), factors.variance[:])
        self.factors, self.records, self.others, self.space = factors, records, others, space
        self.groups, self.seen = coded.structure.groups, ~np.isnan(records.y)
        self.fixed = Fixed(records, self.seen, Groups(self.groups, factors, groups_at_once), space)
        self.free = self.fixed.free()
        # Traits are centred, and scaled to a residual variance of 1, so that the tolerance treats them alike.
        self.means, self.scales = np.nanmean(records.y, axis=1), np.sqrt(np.diag(residual))
        self.y = np.nan_to_num((records.y - self.means[:, None]) / self.scales[:, None])
        self.residual, self.covariances = (
            self._scaled(residual),
            [self._scaled(c) for c in (animal, *(o.covariance for o in others))],
        )
        self._say_what_is_held(coded)

    def _scaled(self, covariance: Array) -> Array:
        scaled: Array = covariance / np.outer(self.scales, self.scales)
        return scaled

    def _say_what_is_held(self, coded: Coded) -> None:
        tested = self.fixed.groups()
        groups = [f"group {coded.label(g)}" for g in np.flatnonzero(~tested.kept).tolist()]
        if held := [*self.fixed.held_levels(), *self.fixed.held_covariates(), *groups]:
            notes.note(f"set to 0, being confounded with other fixed effects or without records: {some(held)}")
        if doubtful := self.fixed.doubtful_covariates():
            notes.warn(
                f"{some(doubtful)}: fitted, though the other fixed effects explain its first seven digits. "
                "If it differs from them only by rounding, leave it out."
            )
        if tested.rankings_depend:
            notes.warn(
                "the records cannot tell some groups from the fixed effects or from each other, as when a group is in "
                "one herd only or has no descendant with records. Rankings depend on the order of the groups, "
                f"which has set these to 0: {some(groups)}. Merge such groups with others, or use metafounders."
            )
        if self.fixed.untested:
            untested = f"{some(self.fixed.untested)}: too many levels to test for confounding"
            if self.groups:
                notes.warn(f"{untested}. If a group is confounded with them, its animals' ranks are arbitrary.")
            else:
                notes.note(f"{untested}, on which the fixed effects, but not the breeding values, would depend")

    def size(self) -> int:
        """Return the equations of the full model."""
        return len(self.y) * (len(self.fixed.names) + len(self.factors) + sum(o.relationship.size for o in self.others))

    def _reduce(self) -> tuple[Factored, Any, Absorbed, Array]:
        """Return the parents' relationship, every animal in terms of the parents, what is absorbed, and the rows of
        the absorbed animals that have records. An animal without progeny is its row of B times its
        parents, plus a Mendelian term that only its own records see."""
        b, rows, d = products.whole_b(self.factors), self.records.rows, self.factors.variance[:]
        kept = np.zeros(len(d), bool)
        kept[b.indices] = kept[: self.groups] = True
        parents, direct = np.flatnonzero(kept), sparse.diags_array(kept * 1.0)
        through = sparse.csr_array(direct + sparse.diags_array(~kept * 1.0) @ b)
        leaves = np.unique(rows[~kept[rows]])
        absorbed = Absorbed(indicators(rows, len(d))[:, leaves], d[leaves])
        notes.note(f"reduced animal model: absorbed {count(len(d) - len(parents), 'animal')} without progeny")
        return Factored(Rows.of(b[parents][:, parents]), d[parents]), through[:, parents], absorbed, leaves

    def _equations(self, animal: Relationship, incidence: Any, absorbed: Absorbed | None) -> Equations:
        design = sparse.hstack([self.fixed.design(), incidence, *(o.incidence for o in self.others)], format="csr")
        relationships = [animal, *(o.relationship for o in self.others)]
        edges = np.cumsum([self.fixed.width, *(relationship.size for relationship in relationships)]).tolist()
        terms = [
            Term(r, slice(a, b), c)
            for r, a, b, c in zip(relationships, edges, edges[1:], self.covariances, strict=False)
        ]
        weights = Weights(self.seen, self.residual, absorbed, self.covariances[0])
        return Equations(design, weights, self.residual, terms, self.free)

    def _full(self) -> Equations:
        animal = Factored(self.factors.rows(0, len(self.factors)), self.factors.variance[:])
        return self._equations(animal, indicators(self.records.rows, animal.size), None)

    def _canonically(self, equations: Equations, absorbed: Absorbed | None, solver: Solver) -> Solution:
        """Solve for combinations of the traits whose genetic and residual parts are both uncorrelated."""
        variances, vectors = linalg.eigh(self.covariances[0], self.residual)
        parts, one = [], np.ones((1, 1))
        for variance, y in zip(variances, vectors.T @ self.y, strict=True):
            term, weights = (
                replace(equations.terms[0], covariance=variance * one),
                Weights(self.seen[:1], one, absorbed, variance * one),
            )
            parts.append(solver(Equations(equations.design, weights, one, [term], self.free[:1]), y[None]))
        x = linalg.solve(vectors.T, np.concatenate([part.x for part in parts]))
        return Solution(x, sum(part.iterations for part in parts), max(part.residual for part in parts))

    def solve(self, solver: Solver, reduced: bool) -> Solved:
        absorbed = None
        if reduced:
            animal, through, absorbed, leaves = self._reduce()
            equations = self._equations(animal, through[self.records.rows], absorbed)
        else:
            equations = self._full()
        canonical = len(self.y) > 1 and not self.others and bool(self.seen.all())
        solution = self._canonically(equations, absorbed, solver) if canonical else solver(equations, self.y)
        x, animals = solution.x, solution.x[:, equations.terms[0].part]
        if reduced:
            animals = (through @ animals.T).T
            animals[:, leaves] += equations.weights.mendelian(self.y - equations.fitted(x))
        scale, fixed = self.scales[:, None], slice(0, self.fixed.width)
        others = [x[:, term.part] * scale for term in equations.terms[1:]]
        estimates = self.fixed.estimates(x[:, fixed] * scale, self.means)
        return Solved(estimates, animals * scale, others, solution.iterations, solution.residual, canonical)

    def reliabilities(self, inbreeding: Array, contributions: Array) -> Array:
        """Return 1 − PEV/((1 + F) σ²). With groups, that is of each animal's deviation from its groups."""
        equations, traits = self._full(), len(self.y)
        solve, size, first = solvers.factorise(equations), equations.design.shape[1], equations.terms[0].part.start
        out = np.empty((traits, len(inbreeding)))
        for trait, (low, high) in ((trait, span) for trait in range(traits) for span in spans(len(inbreeding), 128)):
            contrast = np.zeros((traits, size, high - low))
            contrast[trait, first + np.arange(low, high), np.arange(high - low)] = 1.0
            contrast[trait, first : first + self.groups] -= contributions[low:high].T
            contrast[:, : self.free.shape[1]] *= self.free[:, :, None]
            contrast = contrast.reshape(traits * size, -1)
            out[trait, low:high] = np.sum(contrast * solve(contrast), axis=0) / self.covariances[0][trait, trait]
            self.space.progress.report("reliabilities", (trait + high / len(inbreeding)) / traits)
        reliabilities: Array = np.clip(1 - out / (1 + inbreeding), 0.0, 1.0)
        return reliabilities
