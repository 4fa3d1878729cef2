"""Gauss quadrature for any distribution."""

import numpy as np
import scipy.linalg


def gauss_rule(values: np.ndarray, weights: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """`order` nodes and weights, summing to 1, that share the first 2·order moments of the weighted values.

    The Lanczos recurrence gives the Jacobi matrix, whose eigenvalues are the nodes (Golub and Welsch).
    """
    vectors = [np.sqrt(weights / weights.sum())]
    diagonal = []
    off_diagonal = []
    for _ in range(order):
        following = values * vectors[-1]
        diagonal.append(following @ vectors[-1])
        earlier = np.array(vectors)
        following -= earlier.T @ (earlier @ following)
        off_diagonal.append(np.linalg.norm(following))
        vectors.append(following / off_diagonal[-1])
    nodes, eigenvectors = scipy.linalg.eigh_tridiagonal(np.array(diagonal), np.array(off_diagonal[:-1]))
    return nodes, eigenvectors[0] ** 2
