"""The mixed model by its literal definition: y ~ N(Xb, V), with dense matrices. Records are in the order of traits."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from definitions import random_parents, table, tabular
from numpy.polynomial.legendre import legvander
from scipy import linalg


class Term(NamedTuple):
    """`components` has an incidence and a trait for each row of the covariance matrix."""

    components: list
    k: np.ndarray

    def design(self, traits):
        return np.hstack([np.kron(np.eye(traits)[:, [trait]], z) for z, trait in self.components])


def for_all(traits, k, *incidences):
    return Term([(z, trait) for z in incidences for trait in range(traits)], k)


def dummies(column):
    return pd.get_dummies(column).to_numpy(float)


def legendre(x, order, low, high):
    return legvander(2 * (np.asarray(x) - low) / (high - low) - 1, order) * np.sqrt(np.arange(order + 1) + 0.5)


class Dense:
    """`y` has a column for each trait, and `xs` a design for each. Covariances are lists, with the residual's last."""

    def __init__(self, y, xs, terms, weights=1.0):
        self.traits, self.terms = y.shape[1], terms
        self.seen = ~np.isnan(y.T.ravel())
        self.y = y.T.ravel()[self.seen]
        self.x = linalg.block_diag(*xs)[self.seen]
        residual = for_all(self.traits, np.diag(1 / (weights * np.ones(len(y)))), np.eye(len(y)))
        self.parts = [(term.design(self.traits)[self.seen], term.k) for term in (*terms, residual)]

    def v(self, covariances):
        return sum(z @ np.kron(g, k) @ z.T for (z, k), g in zip(self.parts, covariances, strict=True))

    def projection(self, covariances):
        beside = linalg.null_space(self.x.T)
        return beside @ np.linalg.solve(beside.T @ self.v(covariances) @ beside, beside.T)

    def fixed(self, covariances):
        """X must have full rank."""
        weighted = np.linalg.solve(self.v(covariances), self.x)
        return np.linalg.solve(self.x.T @ weighted, weighted.T @ self.y)

    def crosses(self, covariances, term):
        z, k = self.parts[term]
        return np.kron(covariances[term], k) @ z.T

    def predictions(self, covariances, term=0):
        values = self.crosses(covariances, term) @ self.projection(covariances) @ self.y
        return values.reshape(len(self.terms[term].components), -1).T

    def reliabilities(self, covariances):
        crosses, k = self.crosses(covariances, 0), self.terms[0].k
        explained = np.sum(crosses @ self.projection(covariances) * crosses, axis=1).reshape(-1, len(k)).T
        with np.errstate(invalid="ignore"):
            return explained / np.outer(np.diag(k), np.diag(covariances[0]))

    def log_likelihood(self, covariances):
        """Without the constant. X must have full rank."""
        v = self.v(covariances)
        determinants = np.linalg.slogdet(v)[1] + np.linalg.slogdet(self.x.T @ np.linalg.solve(v, self.x))[1]
        return -(determinants + self.y @ self.projection(covariances) @ self.y) / 2

    def slopes(self, covariances):
        """Return the derivative of the log-likelihood by each matrix."""
        p = self.projection(covariances)
        inner = np.outer(p @ self.y, p @ self.y) - p
        found = []
        for (z, k), g in zip(self.parts, covariances, strict=True):
            blocks = (z.T @ inner @ z).reshape(len(g), len(k), len(g), len(k))
            found.append(np.einsum("aibj,ij->ab", blocks, k) / 2)
        return found

    def sampling_covariance(self, covariances):
        """Return the inverse of the average information, over the lower triangles."""
        p, variates = self.projection(covariances), []
        for (z, k), g in zip(self.parts, covariances, strict=True):
            for i, j in zip(*np.tril_indices(len(g)), strict=True):
                unit = np.zeros_like(g)
                unit[i, j] = unit[j, i] = 1
                variates.append(z @ np.kron(unit, k) @ z.T @ p @ self.y)
        return np.linalg.inv(np.array(variates) @ p @ np.array(variates).T / 2)


def covariance(rng, size, rank=None):
    root = rng.normal(size=(size, rank or size + 3))
    return root @ root.T / root.shape[1]


class Herd:
    """A random pedigree, and records with a column for every kind of effect. The first rows may be groups."""

    def __init__(self, seed, animals=30, records=70, groups=0):
        self.rng = rng = np.random.default_rng(seed)
        sire, dam = random_parents(seed, animals - groups, selfing=0.03)
        if groups:
            sire, dam = (
                np.r_[[-1] * groups, np.where(p < 0, rng.integers(groups, size=len(p)), p + groups)]
                for p in (sire, dam)
            )
        self.sire, self.dam, self.size = sire, dam, animals
        self.pedigree = {name: cells[groups:] for name, cells in table(sire, dam).items()}
        self.a = tabular(sire, dam, base=np.zeros((groups, groups)) if groups else None)
        rows = rng.choice(np.flatnonzero(dam >= groups), records)
        self.rows = {"id": rows, "dam": dam[rows], "mate": rng.integers(groups, animals, records)}
        self.rows["other"] = np.where(rng.random(records) < 0.3, -1, rng.integers(groups, animals, records))
        columns = {name: [f"a{row}" if row >= 0 else None for row in own] for name, own in self.rows.items()}
        self.records = pd.DataFrame(columns).assign(
            herd=rng.choice(list("wxyz"), records),
            sex=rng.choice(list("FM"), records),
            pen=rng.integers(1, 9, records),
            age=rng.uniform(10, 90, records).round(2),
            share=rng.uniform(0.5, 3, records).round(2),
            y1=rng.normal(50, 2, records),
            y2=rng.normal(-70, 2, records),
            y3=rng.normal(90, 2, records),
        )

    def z(self, column):
        return np.eye(self.size + 1)[self.rows[column], :-1]

    def x(self):
        """Return the design of herd + sex + age."""
        return np.c_[dummies(self.records.herd), self.records.sex == "M", self.records.age]

    def y(self, traits):
        return self.records[["y1", "y2", "y3"][:traits]].to_numpy()

    def lose(self, trait, share=0.3):
        self.records.loc[self.rng.random(len(self.records)) < share, trait] = np.nan

    def draw(self, terms, covariances, traits, weights=1.0):
        """Replace the traits by a sample from the model."""
        blank = Dense(np.zeros((len(self.records), traits)), [np.ones((len(self.records), 1))] * traits, terms, weights)
        sample = np.linalg.cholesky(blank.v(covariances)) @ self.rng.normal(size=len(blank.y))
        self.records[["y1", "y2", "y3"][:traits]] = 50 + sample.reshape(traits, -1).T
