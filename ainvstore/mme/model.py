"""A model with its records: all that the equations need but the variances."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ainvstore import notes
from ainvstore.errors import UsageError
from ainvstore.formula.description import Relation
from ainvstore.mme.additive import Additive
from ainvstore.mme.blocks import Block
from ainvstore.mme.blockwise import mix
from ainvstore.mme.equations import ANIMAL_BLOCK, Equations
from ainvstore.mme.fixed import Fixed, Grouped
from ainvstore.mme.group_confounding import Groups, columns_of_q
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.storage import blocks
from ainvstore.mme.terms import Population, Term
from ainvstore.mme.variables import Variables
from ainvstore.mme.weights import Observed
from ainvstore.wording import some
from ainvstore.workspace.vectors import Array, spans

_NEARLY_SINGULAR = 1e-5  # as an eigenvalue of correlations


def _placement(term: Term, traits: int) -> Array:
    """Return the loadings with which each component is just one coefficient of one trait."""
    components = term.description.components
    loadings = np.zeros((len(term.incidences), traits, len(components)))
    for k, (coefficient, trait) in enumerate(components):
        loadings[coefficient, trait, k] = 1.0
    return loadings


def _is_nearly_singular(root: Array) -> bool:
    """The inverse of such a covariance would cost the equations the digits that the tolerance asks for."""
    of_correlations = root / np.linalg.norm(root, axis=1, keepdims=True)
    return bool(np.linalg.svd(of_correlations, compute_uv=False)[-1] ** 2 < _NEARLY_SINGULAR)


def _nothing_held(components: int) -> Array:
    return np.ones((components, 0), bool)


def _product(incidence: LongMatrix, q: Array) -> LongMatrix:
    parts = (sparse.csr_array(incidence.part(rows) @ q) for rows in blocks(len(incidence), q.shape[1]))
    return LongMatrix.stacked(parts, q.shape[1], incidence.storage)


class Model:
    """The blocks of its equations are the fixed effects, the terms, and then any groups that are apart.

    Groups are fixed effects. Usually they are levels of each term that follows the pedigree, which keeps the equations
    sparse. But there a singular covariance would confine them too, so then they are *apart*, with the columns ZQ.
    """

    def __init__(
        self,
        population: Population,
        variables: Variables,
        terms: list[Term],
        additive: Additive,
        groups_apart: bool,
        groups_at_once: int,
    ) -> None:
        self.description = variables.model
        self.coded, self.space = population.coded, population.space
        self.storage = storage = variables.storage
        self.has_groups_apart = groups_apart
        self.observed = Observed.of(variables.seen, variables.weights(), storage)
        # Centred traits keep their digits, whatever their origin.
        self.y = variables.traits()
        self.means = self.y.sum(axis=1) / variables.seen.sum(axis=1)
        np.subtract(self.y, self.means[:, None], out=self.y, where=variables.seen)

        self.groups = Groups(additive.groups, additive.sweeps, groups_at_once)
        of_pedigree = [term for term in terms if term.description.relation is Relation.PEDIGREE and self.groups.size]
        grouped = [
            Grouped(incidence, coefficient.traits)
            for term in of_pedigree
            for incidence, coefficient in zip(term.incidences, term.description.coefficients, strict=True)
        ]
        self.fixed = Fixed(*variables.fixed_effects(), grouped, variables.seen, self.groups, storage)
        self._say_what_is_held()
        traits = len(self.y)
        self.fixed_block = Block([self.fixed.design()], np.eye(traits)[None], self.fixed.free(), np.eye(traits))

        #: For each term with groups, flags over its components and the groups that are not held at 0.
        self._free_groups: dict[str, Array] = {}
        free = self.fixed.free_groups()
        for term in of_pedigree:
            self._free_groups[term.name] = np.array([free[c, trait] for c, trait in term.description.components])
            free = free[len(term.incidences) :]

        self.additive, self.terms = additive, terms
        self._groups_apart: dict[str, Block] = {}
        if groups_apart and of_pedigree:
            self._groups_apart = {term.name: self._block_of_groups(term) for term in of_pedigree}
            self.additive = additive.without_groups()
            self.terms = [self._without_groups(term) if term.name in self._groups_apart else term for term in terms]

    def _say_what_is_held(self) -> None:
        groups = [f"group {self.coded.label(g)}" for g in self.fixed.held_groups().tolist()]
        held = [*self.fixed.held(), *groups]
        if held:
            notes.note(f"set to 0, being confounded with other fixed effects or without records: {some(held)}")
        doubtful = self.fixed.doubtful_covariates()
        if doubtful:
            notes.warn(
                f"{some(doubtful)}: fitted, though the other fixed effects explain its first seven digits. "
                "If it differs from them only by rounding, leave it out."
            )
        if self.fixed.rankings_depend_on_groups():
            notes.warn(
                "the records cannot tell some groups from the fixed effects or from each other, as when a group is in "
                "one herd only or has no descendant with records. Rankings depend on the order of the groups, "
                f"which has set these to 0: {some(groups)}. Merge such groups with others, or use metafounders."
            )
        if self.fixed.untested:
            untested = f"{some(self.fixed.untested)}: too many levels to test for confounding"
            if self.groups.size:
                notes.warn(f"{untested}. If a group is confounded with them, its animals' ranks are arbitrary.")
            else:
                notes.note(f"{untested}, on which the fixed effects, but not the breeding values, would depend")

    def _block_of_groups(self, term: Term) -> Block:
        parts = []
        for low, high in spans(self.groups.size, self.groups.at_once):
            q = columns_of_q(self.groups, low, self.storage.zeros((len(self.additive), high - low)))
            parts.append([_product(incidence, q) for incidence in term.incidences])
            del q
        incidences = [LongMatrix.side_by_side(columns) for columns in zip(*parts, strict=True)]
        free = self._free_groups[term.name]
        return Block(incidences, _placement(term, len(self.y)), free, np.eye(len(free)))

    def _without_groups(self, term: Term) -> Term:
        """A record whose dam is given as a group then has that group's effect alone."""
        incidences = [incidence.without_first_columns(self.groups.size) for incidence in term.incidences]
        return replace(term, relationship=self.additive.relationship, incidences=incidences)

    def whitened_block(self, term: Term, root: Array) -> Block:
        """Return the term's block for the covariance root @ root.T, with components that are independent."""
        if term.has_fixed_levels:
            raise UsageError(
                f"the effect {term.name} has fixed levels, whose variance is 0. "
                "Its covariance matrix must be given, and of full rank."
            )
        rank = root.shape[1]
        loadings = _placement(term, len(self.y)) @ root
        return Block(term.incidences, loadings, _nothing_held(rank), np.eye(rank), term.relationship)

    def _block(self, term: Term, root: Array) -> Block:
        size, rank = root.shape
        is_joined = not self.has_groups_apart and term.name in self._free_groups
        if rank < size or (_is_nearly_singular(root) and not is_joined and not term.has_fixed_levels):
            return self.whitened_block(term, root)
        free = self._free_groups[term.name] if is_joined else _nothing_held(size)
        inverse_root = np.linalg.inv(root)
        precision = inverse_root.T @ inverse_root
        return Block(term.incidences, _placement(term, len(self.y)), free, precision, term.relationship)

    def equations_of(self, blocks: list[Block], residual: Array) -> Equations:
        """`blocks` are those of the terms."""
        return Equations([self.fixed_block, *blocks, *self._groups_apart.values()], self.y, self.observed, residual)

    def equations(self, roots: dict[str, Array], residual: Array) -> Equations:
        """Each term's covariance is its root times the root's transpose."""
        return self.equations_of([self._block(term, roots[term.name]) for term in self.terms], residual)

    def effects(self, equations: Equations, parts: list[Array]) -> list[Array]:
        """Return each term's effects, with a row for each row of its covariance matrix. Groups are included."""
        of_terms = slice(ANIMAL_BLOCK, ANIMAL_BLOCK + len(self.terms))
        of_groups = dict(zip(self._groups_apart, parts[of_terms.stop :], strict=True))
        effects = []
        for term, block, x in zip(self.terms, equations.blocks[of_terms], parts[of_terms], strict=True):
            loadings = np.array([block.loadings[component] for component in term.description.components])
            values = x
            if not np.array_equal(loadings, np.eye(len(loadings))):
                values = mix(loadings, x, self.storage.zeros((len(loadings), x.shape[1])), self.storage)
            if term.name in of_groups:
                shares = self.storage.zeros(values.shape[::-1])
                shares[: self.groups.size] = of_groups[term.name].T
                self.groups.sweeps.down(shares)
                values = np.add(shares.T, values, out=shares.T)
            effects.append(values if term.extend is None else np.array([term.extend(row) for row in values]))
        return effects
