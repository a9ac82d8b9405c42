"""What is known of the disturbance: recorded samples, a Gaussian model, or both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rendezvous.arrays import Array


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Gaussian disturbances with `mean` (N, 6).

    `covariance` is (N, 6, 6) when steps are independent, or (6N, 6N) when they are not.
    """

    mean: Array
    covariance: Array

    @property
    def is_white(self) -> bool:
        return self.covariance.ndim == 3

    @cached_property
    def root(self) -> Array:
        return matrix_root(self.covariance)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Simulated disturbances (N, 6, count)."""
        unit = random.standard_normal((*self.mean.shape, count))
        noise = self.root @ (unit if self.is_white else unit.reshape(-1, count))
        noise = noise.reshape(unit.shape)
        if self.mean.any():
            noise += self.mean[..., None]
        return np.asarray(noise)

    def samples(self, count: int, seed: int) -> Array:
        """Simulated samples (count, N, 6)."""
        return np.ascontiguousarray(self.draw(np.random.default_rng(seed), count).transpose(2, 0, 1))


@dataclass(frozen=True, eq=False)
class Disturbance:
    """`samples` is (n, N, 6); the paper's W. `notes` says what reading them left unused.

    Each sample took `window` rows of its table, with `spacing` rows left out after it.
    Residuals against the linear model `includes_model_error`, which must then not be added again.
    """

    samples: Array | None = None
    model: NoiseModel | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()
    window: int = 1
    spacing: int = 0
    includes_model_error: bool = False


def matrix_root(covariance: Array) -> Array:
    """L with L Lᵀ = covariance, for one matrix or a stack. Singular matrices are fine.

    This is the symmetric root of the correlation matrix, rescaled. It is unique, so a seed draws the same
    numbers with any linear algebra library, and mixed units cost no precision.
    """
    std = np.sqrt(np.einsum("...ii->...i", covariance))
    safe = np.where(std > 0, std, 1.0)
    values, vectors = np.linalg.eigh(covariance / (safe[..., :, None] * safe[..., None, :]))
    root = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    return np.asarray(std[..., :, None] * root)
