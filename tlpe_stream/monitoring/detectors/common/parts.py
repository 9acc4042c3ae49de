"""Arithmetic on a ratio and an angle that are held as one complex number, part by part."""

import math


def wrapped(change: complex) -> complex:
    return complex(change.real, math.remainder(change.imag, math.tau))


def within(change: complex, limit: complex) -> bool:
    return abs(change.real) <= limit.real and abs(change.imag) <= limit.imag


def squares(value: complex) -> complex:
    return complex(value.real**2, value.imag**2)


def roots(value: complex) -> complex:
    return complex(math.sqrt(value.real), math.sqrt(value.imag))


def larger(one: complex, other: complex) -> complex:
    return complex(max(one.real, other.real), max(one.imag, other.imag))


def smaller(one: complex, other: complex) -> complex:
    return complex(min(one.real, other.real), min(one.imag, other.imag))
