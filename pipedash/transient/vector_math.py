"""Scalar functions written so that loops which use them vectorise. `log` and `exp` are good to about 1e-12."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64
from numba.extending import intrinsic

from pipedash.compiled import inline_kernel

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _instruction(name: str) -> Any:
    """LLVM turns `x[i] = max(x[i], y)` into a masked store, which is several times slower on some processors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(name, [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return intrinsic(lambda context, a, b: (float64(float64, float64), generate))


larger = _instruction("llvm.maxnum")  # neither argument may be NaN
smaller = _instruction("llvm.minnum")


@inline_kernel
def log(x: float) -> float:
    """For positive, normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z  # the series are in Estrin's form, for short chains of dependent operations
    series = (1.0 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    series += z2 * z2 * ((1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15)))
    return float(np.int32(exponent) * _LN2 + 2.0 * s * series)


@inline_kernel
def exp(x: float) -> float:
    """For |x| < 700."""
    whole = np.floor(x * (1 / _LN2) + 0.5)
    r = x - whole * _LN2
    r2 = r * r
    r4 = r2 * r2
    tail = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800)
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    series = ((1.0 + r) + r2 * (1 / 2 + r * (1 / 6))) + r4 * (middle + r4 * tail)
    return float(series * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64))
