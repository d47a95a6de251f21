"""A mixture of Student laws as a proposal, and its fit to weighted points by EM."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

_GUARD = 0.06  # the weight of a wide part, which bounds the weights in the tails


@dataclass(frozen=True)
class Mixture:
    """Student laws, each with a centre, a root of its spread, and its degrees of freedom."""

    weights: np.ndarray
    centres: np.ndarray
    roots: np.ndarray
    degrees: np.ndarray

    @classmethod
    def guarded(cls, weights: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> "Mixture":
        mean, size = weights @ centres, centres.shape[1]
        whole = np.tensordot(weights, spreads, 1) + (centres - mean).T * weights @ (centres - mean)
        return cls(
            np.append((1 - _GUARD) * weights, _GUARD),
            np.vstack([centres, mean]),
            np.linalg.cholesky(np.concatenate([spreads, 1.5 * whole[None]])),
            np.append(np.full(len(weights), 8.0 + 2 * size), 3.0),
        )

    def widened(self) -> "Mixture":
        """With a second copy of each part, twice as wide and with heavy tails."""
        return Mixture(
            np.append(0.7 * self.weights, 0.3 * self.weights),
            np.vstack([self.centres, self.centres]),
            np.concatenate([self.roots, 2 * self.roots]),
            np.append(self.degrees, np.full(len(self.degrees), 3.0)),
        )

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        part = rng.choice(len(self.weights), size, p=self.weights)
        noise = rng.standard_normal((size, self.centres.shape[1]))
        noise *= np.sqrt(self.degrees[part] / rng.chisquare(self.degrees[part]))[:, None]
        for k, root in enumerate(self.roots):
            noise[part == k] = self.centres[k] + noise[part == k] @ root.T
        return noise

    def by_part(self, z: np.ndarray) -> np.ndarray:
        """Each part's weighted log density, (parts, points)."""
        size, free = z.shape[1], self.degrees[:, None]
        white = (z - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        level = gammaln((free + size) / 2) - gammaln(free / 2) - size / 2 * np.log(np.pi * free)
        level += (np.log(self.weights) - np.linalg.slogdet(self.roots)[1])[:, None]
        return level - (free + size) / 2 * np.log1p((white**2).sum(axis=2) / free)


def refitted(z: np.ndarray, weights: np.ndarray, parts: int, rng: np.random.Generator) -> Mixture:
    """By EM, with each part's spread drawn a little towards the whole's."""
    worth, size = 1 / (weights @ weights), z.shape[1]
    whole = np.atleast_2d(np.cov(z.T, aweights=weights, bias=True))
    centres = z[rng.choice(len(z), parts, replace=False, p=weights)]
    mixture = Mixture.guarded(np.full(parts, 1 / parts), centres, np.repeat(whole[None], parts, 0))
    for _ in range(1 if parts == 1 else 15):
        shares = softmax(mixture.by_part(z)[:-1], axis=0) * weights + 1e-300
        totals = shares.sum(axis=1)
        centres = shares @ z / totals[:, None]
        offsets = z - centres[:, None]
        scatter = worth * (offsets * shares[..., None]).transpose(0, 2, 1) @ offsets
        spreads = (scatter + size * whole) / (worth * totals + size)[:, None, None]
        mixture = Mixture.guarded(totals / totals.sum(), centres, spreads)
    return mixture
