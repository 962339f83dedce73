"""`functools.cache`, for functions of classes."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

F = TypeVar("F", bound=Callable[..., object])


def cache(function: F) -> F:
    """It keeps the signature. mypy checks `functools.cache` as taking `Hashable` arguments, which
    it wrongly holds that generic classes are not."""
    return cast(F, functools.cache(function))
