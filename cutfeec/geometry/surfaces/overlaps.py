"""Which triangles may meet which cells: a descent through a tree of the cells' bounding boxes."""

import numpy as np

from cutfeec.arrays import Floats, Indices, chunks

_BRANCHES = 4
_MORTON_BITS = 20


def overlapping_pairs(triangles: Floats, cells: Floats, margin: float) -> tuple[Indices, Indices]:
    """(triangle, cell) for triangles (m, 3, 3) within `margin` of the box of a cell (c, 4, 3)."""
    low, high = cells.min(axis=1) - margin, cells.max(axis=1) + margin
    order = np.argsort(_morton_codes((low + high) / 2), kind="stable")
    levels = [(low[order], high[order])]
    while len(levels[-1][0]) > 1:
        low, high = levels[-1]
        starts = np.arange(0, len(low), _BRANCHES)
        levels.append((np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)))
    boxes = [(((low + high) / 2).T.copy(), ((high - low) / 2).T.copy()) for low, high in levels]
    found = []
    for part in chunks(len(triangles), 1, budget=1 << 12):
        triangle, box = _descend(triangles[part], boxes[::-1])
        found.append((triangle + part.start, order[box]))
    triangle, cell = (np.concatenate(side) for side in zip(*found, strict=True))
    return triangle, cell


def _morton_codes(points: Floats) -> Indices:
    """Codes that are close for points (m, 3) that are."""
    shifted = points - points.min(axis=0)
    steps = (shifted / (shifted.max() or 1) * ((1 << _MORTON_BITS) - 1)).astype(np.int64)
    codes = np.zeros(len(points), dtype=np.int64)
    for bit in range(_MORTON_BITS):
        codes |= ((steps >> bit) & 1) @ (1 << (3 * bit + np.arange(3)))
    return codes


def _descend(triangles: Floats, levels: list[tuple[Floats, Floats]]) -> tuple[Indices, Indices]:
    """Keep the pairs that no coordinate axis separates, nor a triangle's two thin directions."""
    low, high = triangles.min(axis=1).T, triangles.max(axis=1).T
    middle, reach = (low + high) / 2, (high - low) / 2
    slabs = [_slab(triangles, direction) for direction in _thin_directions(triangles)]
    triangle, box = np.arange(len(triangles)), np.zeros(len(triangles), dtype=int)
    for centres, halves in levels:
        triangle = np.repeat(triangle, _BRANCHES)
        box = (_BRANCHES * box[:, None] + np.arange(_BRANCHES)).ravel()
        triangle, box = triangle[box < centres.shape[1]], box[box < centres.shape[1]]
        for axis in range(3):
            distance = np.abs(centres[axis][box] - middle[axis][triangle])
            near = distance <= halves[axis][box] + reach[axis][triangle]
            triangle, box = triangle[near], box[near]
        for direction, position, thickness in slabs:
            own = direction[:, triangle]
            distance = np.abs((own * centres[:, box]).sum(axis=0) - position[triangle])
            near = distance <= (np.abs(own) * halves[:, box]).sum(axis=0) + thickness[triangle]
            triangle, box = triangle[near], box[near]
    return triangle, box


def _thin_directions(triangles: Floats) -> tuple[Floats, Floats]:
    """The normal, and the direction across the longest edge; neither of unit length."""
    edges = np.roll(triangles, 1, axis=1) - triangles
    longest = edges[np.arange(len(edges)), np.square(edges).sum(axis=2).argmax(axis=1)]
    normals = np.cross(edges[:, 0], edges[:, 1])
    return normals, np.cross(normals, longest)


def _slab(triangles: Floats, direction: Floats) -> tuple[Floats, Floats, Floats]:
    heights = np.einsum("mvi,mi->mv", triangles, direction)
    return direction.T.copy(), (heights.min(1) + heights.max(1)) / 2, np.ptp(heights, axis=1) / 2
