"""Every released name, argument, command and flag stays. public-names.json only ever grows."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import typer

import satweedie

MODULES = ("satweedie", "satweedie.toolkit", "satweedie.terminal")
COMMANDS = {"satweedie": "satweedie.cli.main", "satweedie-eval": "evaluation.cli.main"}


def parameters(function):
    """Each as `name`, `*name` if it is a keyword only, and with `=` if it has a default."""
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    listed = [
        marks.get(p.kind, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]
    # A signature that spells out the settings no longer shows the parameter that takes them.
    takes_options = function.__code__.co_flags & inspect.CO_VARKEYWORDS
    return listed + ["**options"] * bool(takes_options and "__signature__" in vars(function))


def callables():
    for module in MODULES:
        for name in import_module(module).__all__:
            found = getattr(import_module(module), name)
            yield f"{module}.{name}", parameters(found) if inspect.isfunction(found) else []
            for member, value in inspect.getmembers(found) if inspect.isclass(found) else ():
                # pydantic puts hooks of its own into a class, and they differ by its version.
                is_ours = inspect.isfunction(value) and "pydantic" not in value.__module__
                if is_ours and (member[0] != "_" or member == "__init__"):
                    yield f"{module}.{name}.{member}", parameters(value)


def flags():
    for program, module in COMMANDS.items():
        for name, command in typer.main.get_command(import_module(module).app).commands.items():
            yield (
                f"{program} {name}",
                [o for p in command.params for o in p.opts + p.secondary_opts],
            )


def attributes(model_folder):
    with satweedie.open_counts(model_folder / "counts.db") as counts:
        for value in (counts, satweedie.load(model_folder)):
            yield type(value).__name__, [name for name in dir(value) if name[0] != "_"]


RELEASED = json.loads(Path(__file__).with_name("public-names.json").read_text("utf-8"))


def test_released_calls_still_bind():
    now = dict(callables())
    for name, released in RELEASED["callables"].items():
        positional = [p for p in released if p[0] != "*"]
        assert now[name][: len(positional)] == positional, name
        assert set(released) <= set(now[name]), name
        assert all(p.endswith("=") for p in set(now[name]) - set(released)), name


def test_released_flags_and_attributes_remain(model_folder):
    now = dict(flags()) | dict(attributes(model_folder))
    for name, released in (RELEASED["flags"] | RELEASED["attributes"]).items():
        assert set(released) <= set(now[name]), name
