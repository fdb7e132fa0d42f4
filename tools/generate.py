"""Writes the files that repeat the settings' definitions. Run it as `make generated`."""

import inspect
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

import satweedie
from satweedie.settings.base import choices_of
from satweedie.settings.stages import TrainSettings

ROOT = Path(__file__).parents[1]
_STUB, _REFERENCE = ROOT / "satweedie" / "__init__.pyi", ROOT / "docs" / "settings.md"
_STUB_OPENING = """\
# Written by `make generated`, so that editors and type checkers see every keyword argument.
from collections.abc import Sequence
from typing import Any, Literal

from satweedie.corpus.sources import Corpus, Names
from satweedie.files.decoding import PathLike
from satweedie.runtime.progress_bars import ShownProgress
from satweedie.tasks.comparing.comparison import WordDifference
"""
_REFERENCE_OPENING = """\
# Settings

<!-- Written by `make generated` from the settings' definitions. -->

A setting is a flag such as `--word-min-count 2`, a keyword argument such as `word_min_count=2`, or
a key in the TOML file that `--config` names, which the other two override. `train` takes them all;
`--help` shows which belong to `count` and which to `fit`.
"""


def generated_files() -> dict[Path, str]:
    return {_STUB: _stub(), _REFERENCE: _reference()}


def _stub() -> str:
    public = {name: getattr(satweedie, name) for name in satweedie.__all__}
    declared = {
        n: f for n, f in public.items() if inspect.isfunction(f) and "__signature__" in vars(f)
    }
    imports = [
        f"from {f.__module__} import {n} as {n}" for n, f in public.items() if n not in declared
    ]
    parts = [
        _STUB_OPENING + "\n".join(imports),
        "__version__: str",
        *map(_declaration, declared.values()),
    ]
    text = "\n\n".join(parts)
    for step in (["check", "--select", "I", "--fix-only"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--quiet", "--stdin-filename", str(_STUB)]
        text = subprocess.check_output(command, input=text, text=True, cwd=ROOT)
    return text


def _declaration(function: Callable[..., Any]) -> str:
    """The function's own parameters as its source has them, and then one for each setting."""
    source = inspect.getsource(function)
    head = source[source.index("def ") : source.index('    """')]
    added = [
        f"{name}: {_type_of(function.__name__, parameter)} = {parameter.default!r},"
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in function.__annotations__
    ]
    docstring = f'"""{function.__doc__}\n"""'.replace("\n", "\n    ")
    return head.replace("**options: Any,", "\n".join(added)) + f"    {docstring}"


def _type_of(function: str, parameter: inspect.Parameter) -> str:
    if parameter.name in ("tokenizer", "phrases", "start_from"):
        return "PathLike | None"
    is_union = get_origin(parameter.annotation) in (Union, UnionType)
    kinds = get_args(parameter.annotation) if is_union else [parameter.annotation]
    names = [inspect.formatannotation(None if kind is NoneType else kind) for kind in kinds]
    if function == "factorize" and parameter.name in ("power", "dispersion"):
        names.insert(1, "tuple[Any, Any]")
    return " | ".join(names)


def _reference() -> str:
    parts = [_REFERENCE_OPENING]
    for title, fields in TrainSettings.grouped().items():
        rows = [_cells(name, field) for name, field in fields.items()]
        parts += [f"## {title}\n", _table(["flag", "default", "meaning"], rows)]
    return "\n".join(parts)


def _cells(name: str, field: FieldInfo) -> list[str]:
    choices = [f"`{choice}`" for choice in choices_of(field)]
    meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", field.description or "").replace("|", r"\|")
    meaning += f" Choices: {', '.join(choices)}." if choices else ""
    default = field.default
    if isinstance(default, bool):
        default = "on" if default else "off"
    return [f"`--{name.replace('_', '-')}`", "" if default is None else str(default), meaning]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    for path, content in generated_files().items():
        path.write_text(content, "utf-8")
