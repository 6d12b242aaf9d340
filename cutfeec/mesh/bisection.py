"""Conforming refinement by bisecting longest edges, after Rivara."""

import numpy as np

from cutfeec.arrays import INDEX, Floats, Indices, Mask, number_keys
from cutfeec.mesh.complex import local_faces
from cutfeec.mesh.simplices import Mesh


def halved(mesh: Mesh, marked: Mask) -> Mesh:
    """The mesh with the marked cells at half their size, and as few others split as it takes."""
    points, cells = mesh.points, mesh.cells
    for _ in range(mesh.dimension):
        points, cells, parent = _bisected(points, cells, marked)
        marked = marked[parent]
    shapes = None if mesh.cell_to_shape is None else _shape_numbers(points, cells)
    return Mesh(points, cells.astype(INDEX), shapes)


def _bisected(points: Floats, cells: Indices, marked: Mask) -> tuple[Floats, Indices, Indices]:
    """New points and cells, and each cell's parent."""
    local = np.array(local_faces(points.shape[1], 1))
    ends = np.sort(cells[:, local], axis=2).reshape(-1, 2)
    examples, edges = number_keys(ends[:, 0].astype(np.int64) * len(points) + ends[:, 1])
    ends, edges = ends[examples], edges.reshape(len(cells), -1)
    # One order for all cells, so that neighbours split a facet alike; round-off breaks no tie.
    lengths = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    order = np.argsort(np.round(1000 * np.log(lengths / lengths.max()) + 0.37), kind="stable")
    ends, edges = ends[order], np.argsort(order)[edges]
    longest, split = edges.max(axis=1), np.zeros(len(ends), dtype=bool)
    while marked.any():
        split[longest[marked]] = True
        marked = split[edges].any(axis=1) & ~split[longest]
    midpoint = np.where(split, len(points) + np.cumsum(split) - 1, -1)
    cells, parent = _split_in_order(cells, midpoint[edges], local)
    return np.vstack([points, points[ends[split]].mean(axis=1)]), cells, parent


def _split_in_order(cells: Indices, midpoints: Indices, local: Indices) -> tuple[Indices, Indices]:
    """Split each cell at the midpoints (cells, edges) that are not -1, the highest first."""
    parent, finished = np.arange(len(cells)), []
    while len(cells):
        busy = midpoints.max(axis=1) >= 0
        finished.append((cells[~busy], parent[~busy]))
        chosen = midpoints[busy].argmax(axis=1)
        cells, midpoints = np.tile(cells[busy], (2, 1)), np.tile(midpoints[busy], (2, 1))
        parent, replaced = np.tile(parent[busy], 2), local[chosen].T.ravel()
        cells[np.arange(len(cells)), replaced] = midpoints.max(axis=1)
        midpoints[(local == replaced[:, None, None]).any(axis=2)] = -1
    cells, parent = (np.concatenate(parts) for parts in zip(*finished, strict=True))
    order = np.argsort(parent, kind="stable")
    return cells[order], parent[order]


def _shape_numbers(points: Floats, cells: Indices) -> Indices:
    """Equal for translates. A grid's vertices stay on a finer grid, so rounding is safe."""
    corners = points[np.sort(cells, axis=1)]
    steps = np.abs(corners[:, 1:] - corners[:, :1])
    unit = np.where(steps > 1e-7 * steps.max(axis=(0, 1)), steps, np.inf).min(axis=(0, 1))
    whole = np.rint((corners[:, 1:] - corners[:, :1]) / unit * 4).astype(np.int64)
    rows = np.ascontiguousarray(whole.reshape(len(cells), -1))
    return np.unique(rows.view(f"V{rows[0].nbytes}"), return_inverse=True)[1].ravel().astype(INDEX)
