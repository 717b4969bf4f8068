"""Elementary functions that take floats, NumPy arrays and CasADi symbols alike."""

import math
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

Value = Any
"""A float, a NumPy array or a CasADi expression."""

_SCALARS = (float, int)


def _library(value: Value) -> ModuleType:
    # Whoever holds such a value has loaded its library already.
    return import_module("numpy" if type(value).__module__ == "numpy" else "casadi")


def _elementary(name: str) -> Callable[[Value], Value]:
    on_floats = getattr(math, name)

    def function(x: Value) -> Value:
        if isinstance(x, _SCALARS):
            return on_floats(x)
        return getattr(_library(x), name)(x)

    return function


exp = _elementary("exp")
sqrt = _elementary("sqrt")
tanh = _elementary("tanh")


def asinh(x: Value) -> Value:
    if isinstance(x, _SCALARS):
        return math.asinh(x)
    return _library(x).arcsinh(x)


def at_least(x: Value, low: float) -> Value:
    if isinstance(x, _SCALARS):
        return low if x < low else x
    return _library(x).fmax(x, low)


def clamp(x: Value, low: float, high: float) -> Value:
    if isinstance(x, _SCALARS):
        return low if x < low else high if x > high else x
    return _library(x).fmin(at_least(x, low), high)


def split(x: Value, rounding: float = 0.0) -> tuple[Value, Value]:
    """The positive and negative parts of `x`, their corner rounded over `rounding`.

    Their difference is exactly `x`, both are convex, and both are zero at zero.
    """
    size = sqrt(x * x + rounding * rounding) - rounding
    return (size + x) / 2, (size - x) / 2
