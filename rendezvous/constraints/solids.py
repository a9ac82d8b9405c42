"""Corner points (n, 3) of convex solids, for drawing."""

import itertools

import numpy as np

from rendezvous.arrays import Array

_MOST_FACES = 40


def ring(centre: Array, axes: Array, radius: float, corners: int = 48) -> Array:
    """A regular polygon across `axes[0]`, with a side facing `axes[1]`."""
    around = (np.arange(corners) + 0.5) * (2 * np.pi / corners)
    return np.asarray(centre + radius * (np.outer(np.cos(around), axes[1]) + np.outer(np.sin(around), axes[2])))


def ellipsoid(centre: Array, root: Array, rings: int = 13) -> Array:
    """The image of the unit sphere under the matrix `root`."""
    heights = np.linspace(-np.pi / 2, np.pi / 2, rings)[1:-1]
    circles = [ring(np.array([np.sin(height), 0, 0]), np.eye(3), np.cos(height), 2 * rings) for height in heights]
    return np.asarray(centre + np.concatenate([*circles, [[1, 0, 0], [-1, 0, 0]]]) @ root.T)


def polyhedron(normals: Array, bounds: Array, path: Array) -> Array | None:
    """Where `normals @ position <= bounds`. Open sides are closed a little beyond the `path` (n, 3)."""
    if len(bounds) > _MOST_FACES:
        return None
    reach = 0.1 * np.ptp(path, axis=0).max() + 1e-3
    sides = np.vstack([np.eye(3), -np.eye(3)])
    still_open = (sides @ normals.T).max(axis=1) < 1 - 1e-9
    normals = np.vstack([normals, sides[still_open]])
    bounds = np.concatenate([bounds, (path @ sides.T).max(axis=0)[still_open] + reach])
    triples = np.array(list(itertools.combinations(range(len(bounds)), 3)))
    triples = triples[np.abs(np.linalg.det(normals[triples])) > 1e-9]
    points = np.linalg.solve(normals[triples], bounds[triples][..., None])[..., 0]
    points = points[(points @ normals.T <= bounds + 1e-9 * reach).all(axis=1)]
    return points if len(points) else None
