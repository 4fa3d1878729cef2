"""Reading text patterns."""

from functools import partial

import numpy as np
from harness import Case, median_seconds

import lamella


def columns(points):
    y = np.random.default_rng(1).poisson(1000, points)
    table = np.column_stack([np.linspace(5, 150, points), y, np.sqrt(y)])
    content = ("%.6f %d %.3f\n" * points % tuple(table.ravel().tolist())).encode()
    return median_seconds(lambda _: lamella.read_pattern(content, "big.xye"), 5)


CASES = [
    Case("read-100k", "Reading 100,000 points of text", partial(columns, 10**5), 0.1),
    Case("read-1m", "Reading 1,000,000 points of text", partial(columns, 10**6), 1.0),
]
