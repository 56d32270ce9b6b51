"""Exponential, logarithm and their kin on vectors, of float32 unless they are named precise."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._jit import inline
from .vectors import (
    Vec,
    as_floats,
    as_words,
    fma,
    maximum,
    minimum,
    signed_to_floats,
    splat,
    to_doubles,
    to_floats,
)

LN2 = float(np.log(2))
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits of a float32
_UNSEEN_GAP = 30.0
_SQRT_HALF = int(np.float32(np.sqrt(0.5)).view(np.uint32))


def _fit(function: object, degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, (low, high))  # type: ignore[call-overload]
    return tuple(map(float, series.convert(kind=Polynomial).coef[::-1]))


_EXP = _fit(lambda x: np.exp2(-x), 5, -0.5, 0.5)
_ATANH = _fit(lambda square: 2 * np.arctanh(np.sqrt(square)) / np.sqrt(square), 3, 0, 1 / 9)
_SQUARINGS, _TAYLOR = 8, tuple(1 / math.factorial(power) for power in range(11, -1, -1))
SOFTPLUS_LIMIT = 11.0
# The minimax fit of p(x)^8 to log(1 + exp(-x)) up to that limit, where p is almost zero.
_SOFTPLUS_ROOT = (-0.00012283003, 0.0018656482, -0.0057653969, -0.0862639, 0.95524044)


@inline
def least_of(a: Vec, b: Vec) -> Vec:
    """For floats that are not negative. As integers, they leave the multipliers free."""
    return as_floats(minimum(as_words(a), as_words(b)))


@inline
def polynomial(x: Vec, coefficients: tuple[float, ...]) -> Vec:
    """Horner's rule, highest coefficient first."""
    total = fma(x, coefficients[0], coefficients[1])
    for index in range(2, len(coefficients)):
        total = fma(total, x, coefficients[index])
    return total


@inline
def exp_minus(x: Vec, limit: float) -> Vec:
    """exp(-min(x, limit)) for x ≥ 0. The limit, at most 85, keeps slow subnormals away."""
    x = minimum(x, limit)
    whole = fma(x, 1 / LN2, _ROUNDER)
    fraction = fma(x, 1 / LN2, _ROUNDER - whole)
    return as_floats(as_words(polynomial(fraction, _EXP)) - (as_words(whole) << 23))


@inline
def twice_atanh(z: Vec) -> Vec:
    """log((1 + z) / (1 - z)) for |z| ≤ 1/3."""
    return z * polynomial(z * z, _ATANH)


@inline
def log(x: Vec) -> Vec:
    """Natural logarithm of positive, normal numbers."""
    exponent = (as_words(x) - _SQRT_HALF) & 0xFF800000
    mantissa = as_floats(as_words(x) - exponent)
    rest = twice_atanh((mantissa - 1.0) / (mantissa + 1.0))
    return fma(signed_to_floats(exponent), LN2 / 2**23, rest)


@inline
def precise_exp(x: Vec) -> Vec:
    """Of doubles within ±80, to 13 digits."""
    power = polynomial(x * 0.5**_SQUARINGS, _TAYLOR)
    for _ in range(_SQUARINGS):
        power *= power
    return power


@inline
def precise_log(x: Vec) -> Vec:
    """The inverse of ``precise_exp``, by one step of Newton's method."""
    guess = to_doubles(log(to_floats(x)))
    return guess + (x * precise_exp(0.0 - guess) - 1.0)


@inline
def root_of_softplus(x: Vec) -> Vec:
    """The square root of log(1 + exp(-x)) for x ≥ 0. Its square is within 1.3e-4."""
    eighth_root = polynomial(least_of(x, splat(SOFTPLUS_LIMIT)), _SOFTPLUS_ROOT)
    fourth_root = eighth_root * eighth_root
    return fourth_root * fourth_root


@inline
def add_logs(first: Vec, second: Vec) -> Vec:
    """log(exp(first) + exp(second)). Either or both may be minus infinity."""
    ratio = exp_minus(abs(first - second), _UNSEEN_GAP)
    return maximum(first, second) + twice_atanh(ratio / (2.0 + ratio))
