"""tanh, log, sine and cosine from arithmetic alone, so that a loop over them vectorizes on any processor.

NumPy's own are ten times slower without AVX-512. Each series is cut where the rest is below 2^-54 of the value, so
only rounding is left. docs/certificate.md says what that is charged.
"""

import math
from typing import Any

import numpy as np

from .arrays import Floats
from .compiled import compiled, inlined

LN2 = math.log(2)
MANTISSA_BITS = 52
# Added to a number, it rounds it to k, and leaves 2^k's exponent in the lowest bits.
ROUNDER = 1.5 * 2**52 + 1023
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
SATURATED = 20.0  # past it tanh rounds to 1

# Coefficients in the square of the argument, the highest first. exp(2r) is (even + r odd) / (even - r odd), by Pade.
PADE_EVEN = (1 / 10395, 2 / 99, 5 / 11, 1.0)
PADE_ODD = (1 / 495, 4 / 33, 1.0)
ATANH = tuple(1 / k for k in range(19, 0, -2))
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


@inlined
def _horner(coefficients: Any, x: float) -> float:
    total: float = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inlined
def tanh(x: float) -> float:
    """From exp(2x) = 2^k exp(2r), with |r| at most a quarter of ln 2."""
    x = SATURATED if x > SATURATED else x
    x = -SATURATED if x < -SATURATED else x
    rounded = np.float64(x * (2 / LN2) + ROUNDER)
    r = x - (rounded - ROUNDER) * (LN2 / 2)
    power = np.int64(rounded.view(np.int64) << MANTISSA_BITS).view(np.float64)
    even = _horner(PADE_EVEN, r * r)
    odd = r * _horner(PADE_ODD, r * r)
    numerator = even * (power - 1) + odd * (power + 1)
    denominator = even * (power + 1) + odd * (power - 1)
    return float(numerator / denominator)


@inlined
def log(x: float) -> float:
    """For x = 2^k m with m within a factor sqrt 2 of 1. It is about -709 at zero."""
    bits = np.float64(x).view(np.int64)
    k = (bits - ROOT_HALF_BITS) >> MANTISSA_BITS
    m = np.int64(bits - (k << MANTISSA_BITS)).view(np.float64)
    s = (m - 1) / (m + 1)
    return float(np.int32(k) * LN2 + 2 * s * _horner(ATANH, s * s))


@inlined
def threshold(uniform: float) -> float:
    """atanh(2 uniform - 1). A spin with local field a is +1 with chance (1 + tanh a) / 2: when a is above this."""
    return log(uniform / (1 - uniform)) / 2


@inlined
def on_circle(angle: float) -> tuple[float, float]:
    """The cosine and sine of an angle of at most a quarter turn either way, through those of its half."""
    half = angle / 2
    cosine = _horner(COSINE, half * half)
    sine = half * _horner(SINE, half * half)
    return (cosine - sine) * (cosine + sine), 2 * sine * cosine


def tanh_of(values: Floats) -> Floats:
    return _tanh_of(values.ravel()).reshape(values.shape)


@compiled
def _tanh_of(values: Floats) -> Floats:
    results = np.empty_like(values)
    for k in range(len(values)):
        results[k] = tanh(values[k])
    return results
