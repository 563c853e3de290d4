"""Find columns that add nothing to those before them."""

import numpy as np

from ..errors import DataError, listing, warn
from .design import Design

_EXACT = 1e-10
_NEAR = 1e-4


def dependent_columns(gram: np.ndarray, tolerance: float = _EXACT) -> dict[int, np.ndarray]:
    """For each column that earlier independent ones explain all but ``tolerance`` of, its weights on them."""
    size = len(gram)
    try:
        if (np.linalg.cholesky(gram).diagonal() ** 2 > tolerance * gram.diagonal()).all():
            return {}
    except np.linalg.LinAlgError:
        pass
    residual, weights, found = gram.copy(), np.eye(size), {}
    for k in range(size):
        if residual[k, k] <= tolerance * gram[k, k]:
            found[k] = np.eye(1, size, k)[0] - weights[:, k]
            continue
        share = residual[k, k + 1 :] / residual[k, k]
        weights[:, k + 1 :] -= np.outer(weights[:, k], share)
        residual[k + 1 :, k + 1 :] -= np.outer(residual[k + 1 :, k], share)
    return found


def check_design(design: Design, matrix: np.ndarray, stratum: np.ndarray | None) -> None:
    """Refuse columns that are constant or collinear where they are observed, and warn of nearly collinear ones."""
    observed = ~np.isnan(matrix)
    where = "" if stratum is None else " within each stratum"
    for name, column, seen in zip(design.names, matrix.T, observed.T):
        if not column[seen].any():
            raise DataError(
                f"The term {name!r} is constant wherever it is observed, so it has no effect to estimate."
            )

    def relations(columns: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """Sets of nearly dependent columns, each with the share of variance left unexplained."""
        complete = observed[:, columns].all(axis=1)
        part = matrix[:, columns] if complete.all() else matrix[np.ix_(complete, columns)]
        groups = np.zeros(len(part), int) if stratum is None else stratum[complete]
        counts = np.bincount(groups)
        # With gaps, a relation among a handful of rows may be chance.
        if not complete.all() and len(part) - np.count_nonzero(counts) < len(columns) + 5:
            return []
        sizes = np.einsum("ij,ij->j", part, part)
        for values in part.T:
            values -= (np.bincount(groups, values) / np.maximum(counts, 1))[groups]
        gram = part.T @ part
        varies = gram.diagonal() > 1e-20 * sizes
        gram *= np.outer(varies, varies)
        found = []
        for k, weights in dependent_columns(gram, _NEAR).items():
            members = np.append(np.flatnonzero(weights**2 * gram.diagonal() > 1e-3 * gram[k, k]), k)
            left = 1 - weights @ gram[k] / gram[k, k] if varies[k] else 0.0
            found.append((columns[members], left))
        return found

    everything = np.arange(matrix.shape[1])
    found = relations(everything)
    if not observed.all():
        # Complete rows may be few or unusual: judge each relation on every row that can speak to it.
        suspects = [members for members, _ in found] + _twins(matrix, observed)
        found = [
            relation
            for members in suspects
            for relation in relations(members)
            if len(relation[0]) == len(members)
        ]
    term_of = [term for term in design.terms for _ in range(term.span.start, term.span.stop)]
    for members, left in {tuple(members): (members, left) for members, left in found}.values():
        names = listing(design.names[k] for k in members)
        if len(members) == 1:
            raise DataError(f"The term {names} is constant{where}, so its effect cannot be estimated.")
        if left <= _EXACT:
            raise DataError(
                f"The terms {names} are collinear{where}: each follows from the rest. Leave one out."
            )
        if not set.intersection(*(term_of[k].reads for k in members)):
            warn(
                f"The terms {names} are nearly collinear, so their separate effects are unstable. Leave one out."
            )


def _twins(matrix: np.ndarray, observed: np.ndarray) -> list[np.ndarray]:
    """Pairs of columns that are all but perfectly correlated where both are observed."""
    filled, seen = np.where(observed, matrix, 0), observed.astype(float)
    counts, sums = np.maximum(seen.T @ seen, 1), filled.T @ seen
    covariance = filled.T @ filled - sums * sums.T / counts
    variance = (filled**2).T @ seen - sums**2 / counts
    return list(
        np.argwhere(np.triu((covariance**2 > (1 - _NEAR) * variance * variance.T) & (variance > 1e-9), 1))
    )
