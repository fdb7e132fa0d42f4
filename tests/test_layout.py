"""Imports run one way, and the evaluation suite uses only the public API."""

import ast
import tomllib
from pathlib import Path

import satweedie

ROOT = Path(__file__).parents[1]
STAGES = ["files", "corpus", "counts", "tweedie", "fit", "vectors", "pipeline", "cli"]


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield path, node.module
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)


def test_a_stage_never_imports_a_later_one():
    for place, stage in enumerate(STAGES):
        later = ("evaluation", *(f"satweedie.{name}" for name in STAGES[place + 1 :]))
        assert not [
            pair for pair in imports(ROOT / "satweedie" / stage) if pair[1].startswith(later)
        ]


def test_evaluation_uses_only_the_public_api():
    used = {module for _, module in imports(ROOT / "evaluation") if module.startswith("satweedie")}
    assert used == {"satweedie", "satweedie.toolkit", "satweedie.terminal"}


def test_every_public_name_resolves():
    assert [getattr(satweedie, name).__name__ for name in satweedie.__all__] == satweedie.__all__


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = (
        path for top in ("satweedie", "evaluation") for path in (ROOT / top).rglob("__init__.py")
    )
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in files}
    assert set(listed) == found | {"satweedie.presets"}
