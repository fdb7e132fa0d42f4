"""Imports run one way, and the evaluation suite uses only the public API."""

import ast
import tomllib
from pathlib import Path

import satweedie

ROOT = Path(__file__).parents[1]
LAYERS = [
    *["errors", "runtime", "files", "settings", "corpus", "matrices", "counts", "tweedie", "fit"],
    *["vectors", "pipeline", "terminal", "toolkit", "__init__", "cli", "__main__"],
]


def imports(path):
    """Each file under `path`, with each module that it imports."""
    for file in path.rglob("*.py") if path.is_dir() else [path]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield file, node.module
            elif isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)


def test_a_layer_never_imports_a_later_one():
    package = ROOT / "satweedie"
    layers = [*package.glob("*.py"), *(file.parent for file in package.glob("*/__init__.py"))]
    assert sorted(path.stem for path in layers) == sorted(LAYERS)
    for path in layers:
        for file, module in imports(path):
            top, layer, *_ = *module.split("."), "__init__"
            assert top != "evaluation", file
            if top == "satweedie":
                assert LAYERS.index(layer) <= LAYERS.index(path.stem), (file, module)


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
