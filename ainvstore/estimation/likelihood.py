"""The restricted likelihood and its derivatives, from the mixed model equations (Gilmour et al. 1995).

With V the covariance of the records, Vᵢ its derivative by θᵢ, and P = V⁻¹ − V⁻¹X (XᵀV⁻¹X)⁻¹ XᵀV⁻¹:

    log-likelihood       −½ (log |V| + log |XᵀV⁻¹X| + yᵀPy)
    gradient             −½ (tr PVᵢ − fᵢᵀPy), where fᵢ = VᵢPy is a *working variate*
    average information  ½ fᵢᵀPfⱼ

A term's effects are Λv, where G = ΛΛᵀ and v has the covariance I ⊗ K. So no G is inverted, and the equations stay
sound as a variance goes to 0.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ainvstore.estimation.parameters import Parameters
from ainvstore.mme.equations import ANIMAL_BLOCK, Equations
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.model import Model
from ainvstore.mme.weights import Weights
from ainvstore.workspace.vectors import Array


class Derivatives(NamedTuple):
    gradient: Array
    information: Array


def _every_cell(equations: Equations) -> sparse.csr_array:
    """Return a matrix with each cell that WᵀΩW has for any variances. Nothing in it can cancel."""
    blocks = [
        replace(
            block,
            incidences=[LongMatrix.of(abs(incidence.whole()), block.storage) for incidence in block.incidences],
            loadings=block.loadings if block.relationship is None else np.ones_like(block.loadings),
        )
        for block in equations.blocks
    ]
    seen = equations.observed.patterns.astype(float)
    matrix = replace(equations, blocks=blocks).data_matrix(
        Weights(equations.observed, seen[:, :, None] * seen[:, None])
    )
    matrix.sort_indices()
    return matrix


class Likelihood:
    """What is the same for all values of the variances. The equations are ordered only once."""

    def __init__(self, model: Model, parameters: Parameters, factorise: Factoriser) -> None:
        self.model, self.parameters, self.factorise = model, parameters, factorise
        equations = self.equations([unknown.u for unknown in parameters.unknowns])
        self.priors = equations.prior_matrix()
        self.data_cells = _every_cell(equations)
        self.pattern = factorise.pattern(self.data_cells + abs(self.priors))

        self.observations = int(model.observed.seen.sum())
        #: The rank of X.
        self.fixed_effects = sum(int(block.free.sum()) for block in equations.blocks if block.relationship is None)
        #: The parts of −2 log-likelihood that no variance changes.
        self.fixed_part = sum(len(term.description.components) * term.log_determinant for term in model.terms)
        self.fixed_part -= 2 * model.fixed.log_determinant_of_bases()
        if model.observed.weights is not None:
            self.fixed_part -= float(model.observed.seen.sum(axis=0) @ np.log(model.observed.weights))

    @property
    def constant(self) -> float:
        """What lme4 adds to the log-likelihood, and most programs for animal breeding leave out."""
        return float(-(self.observations - self.fixed_effects) * np.log(2 * np.pi) / 2)

    def equations(self, roots: list[Array]) -> Equations:
        *of_terms, of_residual = roots
        blocks = [self.model.whitened_block(term, root) for term, root in zip(self.model.terms, of_terms, strict=True)]
        return self.model.equations_of(blocks, of_residual @ of_residual.T)


class Point:
    """The equations at one θ, factorised and solved."""

    def __init__(self, likelihood: Likelihood, theta: Array) -> None:
        self.likelihood, self.theta = likelihood, theta
        self.unknowns = likelihood.parameters.unknowns
        #: For each matrix S, a root whose columns are its eigenvectors, so that a small variance keeps its digits.
        self.roots = []
        for standard in likelihood.parameters.standard(theta):
            values, vectors = np.linalg.eigh(standard)
            self.roots.append(vectors * np.sqrt(values))
        self.equations = likelihood.equations(
            [own.u @ root for own, root in zip(self.unknowns, self.roots, strict=True)]
        )
        self.data = self.equations.data_matrix()
        self.factor = likelihood.factorise(self.data + likelihood.priors, likelihood.pattern)
        self.x, self.e = self._solved(self.equations.y)
        self.log_likelihood = self._log_likelihood()

    def _solved(self, y: Array) -> tuple[Array, Array]:
        """Return the solution for these records, and their residuals."""
        x = self.factor.solve(self.equations.right_side(y)[:, None]).ravel()
        return x, y - self.equations.fitted(x)

    def _log_likelihood(self) -> float:
        """log |V| + log |XᵀV⁻¹X| is log |R| + Σ log |I ⊗ K| + log |C|, and yᵀPy is a sum of squares."""
        equations, observed = self.equations, self.equations.observed
        of_patterns = [
            np.linalg.slogdet(equations.residual[np.ix_(seen, seen)]).logabsdet for seen in observed.patterns
        ]
        of_residuals = np.bincount(observed.pattern_of, minlength=len(of_patterns)) @ of_patterns
        x, e = self.x, self.e
        squares = np.vdot(e, equations.weights.times(e)) + x @ (self.likelihood.priors @ x)
        return float(-(self.likelihood.fixed_part + of_residuals + self.factor.log_determinant + squares) / 2)

    def _term_units(self, k: int) -> Array:
        """Return Λ⁻¹ (∂G/∂θᵢ) Λ⁻ᵀ for each parameter of term k."""
        inverse = np.linalg.inv(self.roots[k])
        units: Array = inverse @ self.unknowns[k].units() @ inverse.T
        return units

    def _residual_units(self) -> Array:
        return self.unknowns[-1].natural(self.unknowns[-1].units())

    def _working_variates(self, x: Array, py: Array) -> list[Array]:
        equations, variates = self.equations, []
        for k in range(len(self.unknowns) - 1):
            block, v = equations.blocks[ANIMAL_BLOCK + k], equations.parts(x)[ANIMAL_BLOCK + k]
            for unit in self._term_units(k):
                variates.append(np.zeros_like(py))
                block.add_fitted(unit @ v, variates[-1])
        weights = equations.observed.weights
        return [*variates, *(unit @ (py if weights is None else py / weights) for unit in self._residual_units())]

    def _squares(self, x: Array, e: Array) -> tuple[Array, Array]:
        """Given the solution and the residuals for y, return each fᵢᵀPy, and the average information."""
        py = self.equations.weights.times(e)
        variates = self._working_variates(x, py)
        information = np.empty((len(variates), len(variates)))
        for row, variate in zip(information, variates, strict=True):
            _, left = self._solved(variate)
            projected = self.equations.weights.times(left)
            row[:] = [np.vdot(other, projected) / 2 for other in variates]
        return np.array([np.vdot(variate, py) for variate in variates]), (information + information.T) / 2

    def information_of(self, y: Array) -> Array:
        """Return the average information that other values of the traits would have."""
        _, information = self._squares(*self._solved(y))
        return information

    def _inverse_on_data_cells(self) -> sparse.csr_array:
        cells = self.likelihood.data_cells
        rows = np.repeat(np.arange(cells.shape[0], dtype=np.int32), np.diff(cells.indptr))
        return sparse.csr_array(
            (self.factor.inverse().cells(rows, cells.indices), cells.indices, cells.indptr), cells.shape
        )

    def _term_traces(self, k: int, inverse: sparse.csr_array) -> Array:
        """The usual levels − tr K⁻¹Cᵃᵇ is the trace of a block of C⁻¹WᵀΩW, in which form nothing cancels."""
        start = self.equations.starts[ANIMAL_BLOCK + k]
        components, levels = self.equations.blocks[ANIMAL_BLOCK + k].shape
        rows = [slice(start + a * levels, start + (a + 1) * levels) for a in range(components)]
        blocks = np.array([[inverse[a].multiply(self.data[b]).sum() for b in rows] for a in rows])
        traces: Array = np.sum(self._term_units(k) * blocks, axis=(1, 2))
        return traces

    def _residual_traces(self, inverse: sparse.csr_array) -> Array:
        """tr PRᵢ = tr ΩRᵢ − tr C⁻¹WᵀΩRᵢΩW."""
        observed, blocks = self.equations.observed, self.equations.weights.blocks
        records = np.bincount(observed.pattern_of, minlength=len(blocks))
        traces = []
        for unit in self._residual_units():
            explained = inverse.multiply(self.equations.data_matrix(Weights(observed, blocks @ unit @ blocks))).sum()
            traces.append(records @ np.sum(blocks * unit, axis=(1, 2)) - explained)
        return np.array(traces)

    def derivatives(self) -> Derivatives:
        """This uses up the factor."""
        squares, information = self._squares(self.x, self.e)
        inverse = self._inverse_on_data_cells()
        traces = [self._term_traces(k, inverse) for k in range(len(self.unknowns) - 1)]
        return Derivatives((squares - np.concatenate([*traces, self._residual_traces(inverse)])) / 2, information)
