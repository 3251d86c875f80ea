"""The set that forecasts are projected onto, and the linear algebra that every Newton step shares."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.reconciliation.errors import InfeasibleBoundsError, ReconciliationError

_DENSE_ENTRIES = 4096
_DENSE_ROWS = 24
_RIDGE = 1e-13
"""Relative to the diagonal. It lets dependent rows be factored, and Newton's next step removes its bias."""
_TOLERANCE = 1e-10


class Constraints:
    """{x : S·x = 0, lower ≤ x ≤ upper}, for a dense or sparse S of shape (sums, zones) whose rows may be dependent.

    Build it once and reuse it: it keeps the sparsity pattern of S·Sᵀ. Methods take zones on the last axis.
    """

    def __init__(self, matrix: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.matrix = sparse.csr_array(matrix, dtype=float)
        self.sums, self.zones = self.matrix.shape
        self.lower: Floats = np.broadcast_to(np.asarray(lower, dtype=float), self.zones)
        self.upper: Floats = np.broadcast_to(np.asarray(upper, dtype=float), self.zones)
        if not (self.lower <= self.upper).all():
            raise InfeasibleBoundsError("a lower bound is above its upper bound or is NaN: correct the bounds")
        signed = self.matrix.toarray() if self.sums * self.zones <= _DENSE_ENTRIES else self.matrix
        self._signed, self._signed_t = signed, signed.T
        self._absolute = abs(signed)
        self._absolute_t = self._absolute.T
        # A zone in two sums links them. Crossed hierarchies have so many links that sparse factors gain nothing.
        memberships = np.bincount(self.matrix.indices)
        self._dense = self.sums <= _DENSE_ROWS or memberships @ (memberships - 1) > self.sums**2 / 8

    def gaps(self, x: Floats) -> Floats:
        """S·x."""
        return _apply(self._signed, x)

    def spread(self, multipliers: Floats) -> Floats:
        """Sᵀ·λ."""
        return _apply(self._signed_t, multipliers)

    def gaps_around(self, gaps: Floats) -> Floats:
        """For each zone, the size of the gaps in the sums that hold it."""
        return _apply(self._absolute_t, np.abs(gaps))

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def outside(self, x: Floats) -> Bools:
        """For each forecast, whether any of its values is NaN or out of bounds."""
        found = np.zeros(x.shape[:-1], bool)
        # Two passes decide the usual cases, and spare a slow reduction over a short last axis.
        if not (x.min() >= self.lower.max() and x.max() <= self.upper.min()):
            found.ravel()[np.flatnonzero(~((x >= self.lower) & (x <= self.upper))) // self.zones] = True
        return found

    def closed(self, gaps: Floats, size: Floats) -> Bools:
        """Whether every gap is mere rounding beside terms of that `size`."""
        terms = _apply(self._absolute, size)
        allowed = _TOLERANCE * (terms + 1e-4 * terms.max(axis=-1, keepdims=True, initial=0.0))
        return np.asarray((np.abs(gaps) <= allowed).all(axis=-1))

    def solve(self, diagonal: Floats, right: Floats) -> Floats:
        """(S·diag(h)·Sᵀ)⁻¹·r, for h (batch, zones) and r (batch, count, sums). Each r must be in the range of S."""
        batch, count, sums = right.shape
        if not sums:
            return right
        rows, columns, terms = self._normal
        entries = _apply(terms, diagonal)
        on_diagonal = rows == columns
        entries[:, on_diagonal] = entries[:, on_diagonal] * (1 + _RIDGE) + np.finfo(float).tiny
        if sums == 1:
            return right / entries[:, :, None]
        if self._dense:
            normal = np.zeros((batch, sums, sums))
            normal[:, rows, columns] = entries
            return np.linalg.solve(normal, right.mT).mT
        # The whole batch is one block-diagonal matrix, already in an order that keeps its factors sparse.
        order = self._order
        starts = np.concatenate([[0], np.tile(np.bincount(columns), batch).cumsum()])
        indices = (rows + sums * np.arange(batch)[:, None]).ravel()
        blocks = sparse.csc_array((entries.ravel(), indices, starts), shape=(batch * sums, batch * sums))
        factors = splu(blocks, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        stacked = right[..., order].transpose(0, 2, 1).reshape(batch * sums, count)
        solution = np.empty_like(right)
        solution[..., order] = factors.solve(stacked).reshape(batch, sums, count).transpose(0, 2, 1)
        return solution

    def failure(self) -> ReconciliationError:
        """The reason why a projection did not converge."""
        from scipy.optimize import linprog  # Slow to import, and needed only here.

        bounds = np.column_stack([self.lower, self.upper])
        if linprog(np.zeros(self.zones), A_eq=self.matrix, b_eq=np.zeros(self.sums), bounds=bounds).status == 2:
            return InfeasibleBoundsError("no forecast both adds up and lies within the bounds: widen the bounds")
        return ReconciliationError("the projection did not converge: use less extreme weights or another divergence")

    @cached_property
    def _order(self) -> Ints:
        """The rows of S, in an order of elimination with little fill."""
        if self._dense:
            return np.arange(self.sums)
        absolute = abs(self.matrix)
        pattern = (absolute @ absolute.T + sparse.eye_array(self.sums)).tocsc()
        return np.argsort(splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)

    @cached_property
    def _normal(self) -> tuple[Ints, Ints, sparse.csr_array]:
        """The entries of S·diag(h)·Sᵀ in `_order`, column by column: their rows, their columns, and the map from h."""
        ordered = self.matrix[self._order].tocsc()
        lengths = np.diff(ordered.indptr)
        # Each pair of entries in one column of S makes one term.
        zone = np.repeat(np.arange(self.zones), lengths**2)
        pair = np.arange(len(zone)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
        first, second = (ordered.indptr[zone] + offset for offset in np.divmod(pair, lengths[zone]))
        cells = ordered.indices[first].astype(np.int64) * self.sums + ordered.indices[second]
        distinct, entry = np.unique(np.append(cells, np.arange(self.sums) * (self.sums + 1)), return_inverse=True)
        products = ordered.data[first] * ordered.data[second]
        terms = sparse.csr_array((products, (entry[: len(cells)], zone)), (len(distinct), self.zones))
        columns, rows = np.divmod(distinct, self.sums)
        return rows, columns, terms


def _apply(matrix: Floats | sparse.sparray, x: Floats) -> Floats:
    """The matrix times each vector on the last axis of `x`."""
    flat = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
    product = flat @ matrix.T if isinstance(matrix, np.ndarray) else (matrix @ flat.T).T
    return product.reshape(*x.shape[:-1], matrix.shape[0])
