"""How data scatter around their means. Each kind gives a loss, and the variance that weighs each point in it."""

from abc import ABC, abstractmethod

import numpy as np

# No mean counts as smaller than this, so that an impossible observation has a large loss and not an infinite one.
LEAST_MEAN = 1e-10


class Noise(ABC):
    """For the observed `values`. The gradient of the loss by the means is (mean - value) / variance."""

    name: str
    # How many numbers of its own the likelihood fits.
    fitted = 0

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    @abstractmethod
    def loss(self, means: np.ndarray) -> float:
        """Minus the logarithm of the likelihood, or what stands for it. It is not negative."""

    def variance(self, means: np.ndarray) -> np.ndarray:
        return np.maximum(means, LEAST_MEAN)

    def log_likelihood(self, means: np.ndarray) -> float | None:
        return -self.loss(means)

    def dispersion(self, means: np.ndarray) -> float | None:
        return None


class Normal(Noise):
    """Least squares. The variance is known only up to a factor."""

    name = "normal"
    fitted = 1

    def loss(self, means: np.ndarray) -> float:
        return float(((means - self.values) ** 2).sum() / 2)

    def variance(self, means: np.ndarray) -> np.ndarray:
        return np.ones(len(means))

    def log_likelihood(self, means: np.ndarray) -> float:
        count = len(means)
        return float(-count / 2 * (1 + np.log(2 * np.pi * max(2 * self.loss(means) / count, 1e-300))))


class Poisson(Noise):
    name = "poisson"

    def loss(self, means: np.ndarray) -> float:
        from scipy.special import gammaln

        means = np.maximum(means, LEAST_MEAN)
        return float((means - self.values * np.log(means) + gammaln(self.values + 1)).sum())


class NegativeBinomial(Noise):
    """The variance is m + m² / k. For any means, the dispersion k is the best one."""

    name = "negbin"
    fitted = 1

    def _loss_at(self, means: np.ndarray, k: float) -> float:
        from scipy.special import betaln

        values = self.values
        means = np.maximum(means, LEAST_MEAN)
        ways = -betaln(k, values + 1) - np.log(k + values)
        return float((k * np.log1p(means / k) + values * np.log1p(k / means) - ways).sum())

    def dispersion(self, means: np.ndarray) -> float:
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(lambda x: self._loss_at(means, np.exp(x)), bounds=(-5, 14), options={"xatol": 1e-7})
        return float(np.exp(best.x))

    def loss(self, means: np.ndarray) -> float:
        return self._loss_at(means, self.dispersion(means))

    def variance(self, means: np.ndarray) -> np.ndarray:
        return super().variance(means) * (1 + means / self.dispersion(means))


class Sightings(Noise):
    """Each node's state, as if the nodes were independent. That is no likelihood of the whole."""

    name = "nodes"

    def loss(self, means: np.ndarray) -> float:
        return float(-(self.values * np.log(np.maximum(means, LEAST_MEAN))).sum())

    def log_likelihood(self, means: np.ndarray) -> None:
        return None


NOISES: dict[str, type[Noise]] = {"normal": Normal, "poisson": Poisson, "negbin": NegativeBinomial}
