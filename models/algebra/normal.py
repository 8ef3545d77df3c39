"""The standard normal distribution, in the operations that have machine code.

For x >= 0 the upper tail is exp(-x^2/2) g(t) / (x + 4), with t = (x - 4)/(x + 4). The function g is so smooth on
[-1, 1] that one polynomial gives it to rounding. The tail therefore keeps its relative accuracy however small it is.

Shepherd and Laframboise (1981), "Chebyshev approximation of (1 + 2x) exp(x^2) erfc x in 0 <= x < infinity",
Mathematics of Computation 36, 249-253.
"""

from __future__ import annotations

import math
from functools import cache, reduce
from typing import Any

import numpy as np

from oilrisk.models.algebra.graph import ONE, ZERO, Node, apply

CENTRE, DEGREE = 4.0, 24


def density(x: Node) -> Node:
    return apply("exp", x * x * -0.5) / math.sqrt(2 * math.pi)


def distribution(x: Node) -> Node:
    """What `normcdf(x)` is compiled as."""
    inverse = ONE / (apply("abs", x) + CENTRE)
    t = ONE - inverse * (2 * CENTRE)
    tail = apply("exp", x * x * -0.5) * reduce(lambda value, c: value * t + c, _coefficients(), ZERO) * inverse
    return apply("if_less", x, 0, tail, ONE - tail)


@cache
def _coefficients() -> list[float]:
    """Of g, from the highest power down."""
    from scipy.special import erfcx

    def g(t: Any) -> Any:
        x = CENTRE * (1 + t) / (1 - t)
        return erfcx(x / math.sqrt(2)) / 2 * (x + CENTRE)

    chebyshev = np.polynomial.chebyshev
    return list(chebyshev.cheb2poly(chebyshev.chebinterpolate(g, DEGREE))[::-1])
