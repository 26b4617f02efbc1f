"""The Gauss-Newton picture at the equations' optimum: what the data can tell, and how the estimate follows them."""

import numpy as np

# A combination of the names has no effect if its share of the information is below the first, and little if below
# the second. A name has none if a unit step in it moves no point by more than the third, relative to the data.
_NONE = 1e-9
_LITTLE = 1e-4
_NO_EFFECT = 1e-7


class Curvature:
    """From the Jacobian [point, name] and each point's variance.

    response     [name, point]: the change of the estimate for a change in the data
    covariance   that of the estimate, if the points are independent and have those variances
    directions   [name, direction]: the combinations that the data determine, each of unit variance
    idle, tied   mark the names that have no effect, and those of which only a combination has one
    loose        marks the names of which that is nearly so
    """

    def __init__(self, jacobian: np.ndarray, variance: np.ndarray, size: float) -> None:
        self.jacobian = jacobian
        self.variance = variance
        self.idle = ~(np.abs(jacobian).max(axis=0) > _NO_EFFECT * size)
        weighed = np.where(self.idle, 0, jacobian) / np.sqrt(variance)[:, None]
        lengths = np.where(self.idle, 1, np.linalg.norm(weighed, axis=0))
        values, vectors = np.linalg.eigh(weighed.T @ weighed / np.outer(lengths, lengths))
        known = values > _NONE
        self.tied = (np.abs(vectors[:, ~known]) > 0.01).any(axis=1) & ~self.idle
        self.loose = (np.abs(vectors[:, known & (values < _LITTLE)]) > 0.1).any(axis=1)
        self.directions = vectors[:, known] / np.sqrt(values[known]) / lengths[:, None]
        self.covariance = self.directions @ self.directions.T
        self.response = self.covariance @ (weighed / np.sqrt(variance)[:, None]).T

    @property
    def undetermined(self) -> np.ndarray:
        return self.idle | self.tied
