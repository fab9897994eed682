"""Fixed points and weights for integrals over the unit cube: rank-1 lattice rules. Nothing here is random."""

from functools import cache

import numpy as np

from proglock.arrays import Floats

# Primes, by the number of dimensions. The last one serves all higher dimensions.
_FINE = (251, 1597, 8191, 32401, 65537, 65537, 131041)
_QUICK = (31, 233, 613, 1597, 4093)
_MOST_SMOOTHED = 5


@cache
def rule(dimensions: int, *, quick: bool) -> tuple[Floats, Floats]:
    """Points [dimension, point] and their weights. The first dimensions are covered best.

    A lattice rule converges fast on a smooth periodic function. In few dimensions, u − sin(2πu)/2π makes the integrand
    one. In many, the weights of that change vary too much, and the cube is only folded, by 1 − |2u − 1|.
    """
    if dimensions == 0:
        return np.empty((0, 1)), np.ones(1)
    sizes = _QUICK if quick else _FINE
    n = sizes[min(dimensions, len(sizes)) - 1]
    smoothed = dimensions if dimensions <= _MOST_SMOOTHED - 2 * quick else 1
    generator = _generator(n, dimensions, 1.0 if smoothed == dimensions else 0.6)
    points = (np.outer(generator, np.arange(n)) % n + 0.25) / n
    angle = 2 * np.pi * points[:smoothed]
    weights = np.prod(1 - np.cos(angle), axis=0)
    points[:smoothed] -= np.sin(angle) / (2 * np.pi)
    points[smoothed:] = 1 - np.abs(2 * points[smoothed:] - 1)
    return points, weights / weights.sum()


def _generator(n: int, dimensions: int, decay: float) -> list[int]:
    """Each component in turn, as the one with the least worst-case error (Nuyens and Cools, 2006)."""
    powers = _powers_of_a_primitive_root(n)
    x = powers / n
    kernel = 2 * np.pi**2 * (x * x - x + 1 / 6)
    transform = np.fft.rfft(kernel)
    product, shift, generator = np.ones(n - 1), 0, []
    for dimension in range(dimensions):
        generator.append(int(powers[shift]))
        product *= 1 + 0.3 * decay**dimension * np.roll(kernel, -shift)
        errors = np.fft.irfft(transform * np.conj(np.fft.rfft(product)), n - 1)
        # Components come in equally good pairs. Take the first, so that rounding cannot choose among them.
        shift = int(np.argmax(errors <= errors.min() + 1e-7))
    return generator


def _powers_of_a_primitive_root(n: int) -> Floats:
    divisors = [d for d in range(2, int(n**0.5) + 1) if (n - 1) % d == 0]
    orders = {*divisors, *((n - 1) // d for d in divisors)}
    root = next(g for g in range(2, n) if all(pow(g, order, n) != 1 for order in orders))
    powers = np.ones(1, np.int64)
    while len(powers) < n - 1:
        powers = np.concatenate([powers, powers * pow(root, len(powers), n) % n])
    return powers[: n - 1].astype(np.float64)
