"""Mie absorption of many small spheres at once. miepython takes one at a time, which is most of a new radius's cost."""

import numpy as np

LARGEST = 20.0
"""Of |m|x, and of x."""


def absorption_efficiency(index: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Q_ext − Q_sca, for n + ik and the size parameter x. It is the flow into the sphere, so no digits cancel."""
    orders = (size + 4 * size ** (1 / 3) + 2).astype(int)  # Wiscombe's.
    inside, most = index * size, int(orders.max())
    slope, slopes = np.zeros_like(inside), {}  # ψ′/ψ, which is stable downwards.
    for n in range(max(most, int(abs(inside).max())) + 20, 0, -1):
        slopes[n] = slope
        slope = n / inside - 1 / (slope + n / inside)
    before, outgoing = np.exp(1j * size), -1j * np.exp(1j * size)  # ξ of the orders −1 and 0.
    total = np.zeros(size.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # Beyond a sphere's own last order.
        for n in range(1, most + 1):
            before, outgoing = outgoing, (2 * n - 1) / size * outgoing - before
            for surface in (slopes[n] / index, slopes[n] * index):
                flow = -surface.imag / abs((surface + n / size) * outgoing - before) ** 2
                total += np.where(n <= orders, (2 * n + 1) * flow, 0.0)
    return 2 * total / size**2
