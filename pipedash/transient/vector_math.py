"""Logarithm and exponential in plain arithmetic, so that loops which use them vectorise. Good to about 1e-13."""

import numpy as np

from pipedash.compiled import inline_kernel

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@inline_kernel
def log(x: float) -> float:
    """For positive, normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15)))))))
    return float(np.int32(exponent) * _LN2 + 2.0 * s * series)


@inline_kernel
def exp(x: float) -> float:
    """For |x| < 700."""
    whole = np.floor(x * (1 / _LN2) + 0.5)
    r = x - whole * _LN2
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    return float(series * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64))
