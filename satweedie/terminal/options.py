"""Flags generated from a settings class, so that flag, TOML key and keyword never drift apart."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, get_args

import typer
from pydantic.fields import FieldInfo

from satweedie.settings.base import Settings, choices_of

Command = Callable[..., None]
Config = Annotated[
    str | None, typer.Option(help="A preset's name, or a TOML file of the settings below.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace whatever is already at the output's path.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The encoding of input files that are not UTF-8.")
]
TagColumn = Annotated[
    str | None,
    typer.Option(
        help="The tags' column, counted from 1, or their heading, field or CoNLL-U attribute."
    ),
]
TagNames = Annotated[
    str | None, typer.Option(help="What numbered tags stand for, from 0 on, as in O,B-PER,I-PER.")
]
DatasetConfig = Annotated[
    str | None, typer.Option(help="Which config of a dataset to read, such as a language.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def with_settings(
    settings: type[Settings], omit: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Return a decorator that gives a command a flag for each setting.

    The command's `**options` gets only the flags that were given.
    """

    def decorate(command: Command) -> Command:
        def run(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if value is not None})

        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        added = [
            _flag(name, field, title)
            for title, fields in settings.grouped(omit).items()
            for name, field in fields.items()
        ]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return decorate


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """Return the parameter from which typer makes a setting's flag.

    Values stay strings: the settings class parses them, as it does for TOML and Python.
    """
    kinds = (field.annotation, *get_args(field.annotation))
    choices = choices_of(field)
    metavar = "N" if int in kinds else "X" if float in kinds else "TEXT"
    default = (
        ",".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
    )
    sentences = [field.description, choices and f"Choices: {', '.join(choices)}."]
    sentences.append(None if default is None else f"Default: {default}.")
    option = typer.Option(
        help=" ".join(str(sentence) for sentence in sentences if sentence),
        metavar=None if bool in kinds else metavar,
        show_default=False,
        rich_help_panel=panel,
    )
    kind = bool | None if bool in kinds else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )
