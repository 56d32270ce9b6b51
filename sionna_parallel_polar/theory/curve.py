"""Tabulated smooth functions."""

import numpy as np
from scipy.interpolate import CubicSpline


class Curve:
    """A cubic spline that continues as a straight line beyond its ends.

    The functions tabulated here are given in coordinates that make both asymptotes straight.
    ``y`` may have a second axis, for several functions of the same argument.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._spline = CubicSpline(x, y)
        self._ends = x[0], x[-1]
        self._axes = (1,) * (y.ndim - 1)

    def with_slope(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.clip(x, *self._ends)
        slope = self._spline(inside, 1)
        beyond = np.reshape(x - inside, np.shape(x) + self._axes)
        return self._spline(inside) + slope * beyond, slope

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.with_slope(x)[0]
