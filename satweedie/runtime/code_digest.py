"""A digest of a compiled function, and of all that the compiler takes in with it.

It reads the objects in memory and not their files, which may have changed since they were imported.
"""

import hashlib
import re
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np
from numba.extending import is_jitted

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def code_digest(dispatcher: Any) -> str:
    """Hash a numba function and all that it uses. Code outside its package counts by name alone."""
    described = _Description(dispatcher.__module__.partition(".")[0]).of(dispatcher)
    return hashlib.sha256(ascii(list(described)).encode()).hexdigest()[:16]


class _Description:
    def __init__(self, package: str) -> None:
        self._package, self._seen = package, set[object]()

    def of(self, value: Any) -> Iterator[str]:
        if isinstance(value, tuple | list):
            for item in (type(value), len(value), *value):
                yield from self.of(item)
        elif isinstance(value, dict):
            yield from self.of(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, CodeType):
            yield from self.of([value.co_code, value.co_names, value.co_varnames, value.co_consts])
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif arguments := get_args(value):
            yield from self.of(arguments)
        elif hasattr(value, "__qualname__") and self._is_own(getattr(value, "__module__", None)):
            yield f"{value.__module__}.{value.__qualname__}"
            if value not in self._seen:
                self._seen.add(value)
                yield from self.of(self._parts(value))
        else:
            yield _ADDRESS.sub("", repr(value))

    def _parts(self, defined: Any) -> list[Any]:
        if hasattr(defined, "_fields"):
            # Compiled code finds a named tuple's fields by their place.
            return [defined._fields, defined.__annotations__]
        if isinstance(defined, type):
            return [value for value in vars(defined).values() if isinstance(value, FunctionType)]
        function = getattr(defined, "__wrapped__", defined)
        parts = [
            function.__code__,
            function.__defaults__,
            function.__annotations__,
            [cell.cell_contents for cell in function.__closure__ or ()],
            self._referred_to(function),
        ]
        if is_jitted(defined):
            return [*parts, defined.targetoptions]
        # An intrinsic or an overloaded stub rests on what its module registers with numba.
        found = function.__globals__.values()
        return [*parts, [v for v in found if getattr(v, "__module__", None) == defined.__module__]]

    def _referred_to(self, function: FunctionType) -> list[Any]:
        """Return the globals that a function names, and what it may take from our own modules."""
        names = sorted(set(_names_in(function.__code__)))
        scopes, found = [function.__globals__], []
        for scope in scopes:
            for value in (scope[name] for name in names if name in scope):
                found.append(value)
                is_own_module = isinstance(value, ModuleType) and self._is_own(value.__name__)
                if is_own_module and not any(vars(value) is known for known in scopes):
                    scopes.append(vars(value))
        return found

    def _is_own(self, module: str | None) -> bool:
        return str(module).partition(".")[0] == self._package


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
