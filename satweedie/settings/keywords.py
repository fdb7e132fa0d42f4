"""Settings as the keyword arguments of a function, where `help()` and notebooks look for them."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from functools import reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from satweedie.settings.base import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {
    "config": "The name of a preset, such as 'best', or a TOML file of settings.",
    "overwrite": "Replace other work at `out`.",
    "progress": "True or False to show progress or not, or a function of (stage, done, total). "
    "Default: shown in a terminal or a notebook, after a second.",
}


def with_keywords(
    settings: type[Settings], omit: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Return a decorator that lists each setting in a function's signature and docstring.

    The function's `**options` still gets only those that were given.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        sections = {"Options": {p.name: _COMMON[p.name] for p in own if p.name in _COMMON}}
        added = []
        for title, fields in settings.grouped(omit).items():
            sections[title] = {name: field.description or "" for name, field in fields.items()}
            added += [
                inspect.Parameter(
                    name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=field.default,
                    annotation=_plain(field.annotation),
                )
                for name, field in fields.items()
            ]
        function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
        described = (_section(title, entries) for title, entries in sections.items())
        function.__doc__ = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), *described])
        return function

    return decorate


def _section(title: str, entries: dict[str, str]) -> str:
    lines = (
        textwrap.fill(f"{name}: {text}", 88, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in entries.items()
    )
    return "\n".join([f"{title}:", *lines])


def _plain(annotation: Any) -> Any:
    """Return a type annotation without pydantic's limits, even those inside a union."""
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[0]
    if get_origin(annotation) in (Union, UnionType):
        return reduce(or_, map(_plain, get_args(annotation)))
    return annotation
