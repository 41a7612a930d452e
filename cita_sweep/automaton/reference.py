"""This is the automaton as the paper states it. The compiled kernels are tested against it."""

import numpy as np

from cita_sweep.automaton.rule import Rule


def gaps(depth: np.ndarray, rule: Rule) -> np.ndarray:
    """Return `d`, each pixel's depth minus the least depth in its neighbourhood."""
    padded = np.pad(depth, 1, mode="wrap" if rule.boundary == "periodic" else "edge")
    lowest = depth
    for offset in rule.offsets(depth.ndim):
        shifted = tuple(
            slice(1 + at, 1 + at + n) for at, n in zip(offset, depth.shape, strict=True)
        )
        lowest = np.minimum(lowest, padded[shifted])
    return depth - lowest


def advance(
    depth: np.ndarray, rule: Rule, steps: int, core: tuple[slice, slice], hits: np.ndarray | None
) -> np.ndarray:
    """Corrode `depth` in place; return the mass that each step adds within `core`.

    `hits`, if given, counts the steps in which each pixel corrodes.
    """
    added = np.zeros(steps, np.int64)
    for step in range(steps):
        corroded = rule.table[np.minimum(gaps(depth, rule), 255)]
        depth += corroded
        added[step] = corroded[..., core[0], core[1]].sum()
        if hits is not None:
            hits += corroded > 0
    return added
