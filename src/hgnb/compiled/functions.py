"""Elementary functions of vectors, free of branches and good to a few units in the last place."""

import math

from hgnb.compiled import inline
from hgnb.compiled.simd import Vector, doubles, reciprocal, reinterpret, singles, where

LN2 = math.log(2)
_LN2_HEAD = 0.693359375  # few enough bits that a multiple of it is exact
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest whole number in a float32's low bits
_SQRT_HALF_BITS = 0x3F3504F3
_SQRT_HALF_BITS_64 = 0x3FE6A09E667F3BCD


@inline
def maximum(a: Vector, b: Vector) -> Vector:
    return where(a > b, a, b)


@inline
def minimum(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@inline
def decay(x: Vector) -> Vector:
    """exp(x) for x up to 80. It stops falling at exp(-60), since subnormals are slow."""
    x = maximum(x, -60.0)
    shifted = x * (1 / LN2) + _ROUNDER
    power = shifted - _ROUNDER
    y = x - power * _LN2_HEAD - power * (LN2 - _LN2_HEAD)
    tail = 1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))
    series = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * tail)))
    return reinterpret(reinterpret(series) + (reinterpret(shifted) << 23))


@inline
def exp(x: Vector) -> Vector:
    """exp(x), with x held between -60 and 60."""
    return decay(minimum(x, 60.0))


@inline
def rough_decay(x: Vector) -> Vector:
    """As `decay`, to within 2%: for starting values."""
    x = maximum(x, -60.0)
    shifted = x * (1 / LN2) + _ROUNDER
    y = x - (shifted - _ROUNDER) * LN2
    return reinterpret(reinterpret(1 + y * (1 + 0.5 * y)) + (reinterpret(shifted) << 23))


@inline
def _twice_atanh(s: Vector) -> Vector:
    """log((1 + s) / (1 - s)) for |s| up to 1/3."""
    z = s * s
    tail = 2 / 9 + z * (2 / 11 + z * (2 / 13))
    return s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * tail))))


@inline
def log1p_unit(x: Vector) -> Vector:
    """log(1 + x) for x between 0 and 1."""
    return _twice_atanh(x / (2 + x))


@inline
def _power_and_mantissa(x: Vector) -> tuple[Vector, Vector]:
    """x as 2^power times a mantissa within a factor of sqrt(2) of 1."""
    bits = reinterpret(x) + (0x3F800000 - _SQRT_HALF_BITS)
    return singles(bits >> 23) - 127, reinterpret((bits & 0x007FFFFF) + _SQRT_HALF_BITS)


@inline
def log(x: Vector) -> Vector:
    """The logarithm of positive, normal float32 values."""
    power, mantissa = _power_and_mantissa(x)
    return power * LN2 + _twice_atanh((mantissa - 1) / (mantissa + 1))


@inline
def quick_log(x: Vector) -> Vector:
    """As `log`, to within 5e-7 of its size, and without the divider."""
    power, mantissa = _power_and_mantissa(x)
    s = (mantissa - 1) * reciprocal(mantissa + 1)
    z = s * s
    return power * LN2 + s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))


@inline
def log_ratio(ratio: Vector, excess: Vector) -> Vector:
    """log(ratio), which keeps its relative accuracy near 1 if `excess` is `ratio - 1` in full."""
    power, mantissa = _power_and_mantissa(ratio)
    excess = where(abs(power) < 0.5, excess, mantissa - 1)
    s = excess / (2 + excess)
    z = s * s
    return power * LN2 + s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9)))))


@inline
def rough_log(x: Vector) -> Vector:
    """The logarithm to within 0.04, read off the bits: for starting values."""
    return singles(reinterpret(x)) * (LN2 / 2**23) - 126.957 * LN2


@inline
def log_double(x: Vector) -> Vector:
    """The logarithm of positive, normal float64 values."""
    bits = reinterpret(x) + (0x3FF0000000000000 - _SQRT_HALF_BITS_64)
    mantissa = reinterpret((bits & 0x000FFFFFFFFFFFFF) + _SQRT_HALF_BITS_64)
    power = reinterpret((bits >> 52) | 0x4330000000000000) - (2.0**52 + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    series = doubles(0.0)
    for odd in range(19, 0, -2):
        series = series * (s * s) + 2 / odd
    return power * LN2 + s * series


@inline
def sine(x: Vector) -> Vector:
    """For |x| up to pi / 2."""
    z = x * x
    tail = -1 / 5040 + z * (1 / 362880 - z * (1 / 39916800))
    return x * (1 + z * (-1 / 6 + z * (1 / 120 + z * tail)))


@inline
def sine_and_cosine(x: Vector) -> tuple[Vector, Vector]:
    """For |x| up to pi / 2."""
    z = x * x
    cosine = singles(1.0)
    for n in range(12, 0, -2):
        cosine = 1 - cosine * z * (1 / (n * (n - 1)))
    return sine(x), cosine
