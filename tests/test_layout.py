"""Imports run one way, and the evaluation suite uses only the public API and the tasks."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

import satweedie

ROOT = Path(__file__).parents[1]
# A folder imports only those before it here. So a subfolder never imports its parent.
LAYERS = [
    *["version", "errors", "runtime", "files", "legacy.records", "settings", "jobs", "tokens"],
    *["corpus.wiki", "corpus", "matrices", "legacy", "counts.store", "counts", "tweedie"],
    *["fit.regression", "fit.paper", "fit.fast", "fit"],
    *["vectors.formats", "vectors", "recipe.extending", "recipe"],
    *["tasks", "tasks.labelled", "tasks.tagging", "tasks.encoding"],
    *["tasks.reports", "tasks.comparing", "pipeline", "terminal"],
    *["toolkit", "__init__", "cli", "__main__"],
]
EVALUATION_LAYERS = [
    *["__init__", "progress", "quality.words", "quality.sentences", "quality.ner"],
    "quality.texts",
    *["quality.recommend", "paper.simulation", "paper"],
    *["cost.speed", "cost.dump", "cost.footprint", "cost.growth", "cost"],
    # Extending is also timed, against the speed benchmark's peers.
    *["quality.extend", "quality", "cli", "__main__"],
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


def layer_of(module):
    """The folder that a module lies in, or its own name at the top of its package."""
    path = ROOT.joinpath(*module.split("."))
    _, *inner = module.split(".")
    return ".".join(inner if path.is_dir() or len(inner) == 1 else inner[:-1]) or "__init__"


def module_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts)


@pytest.mark.parametrize(
    ("package", "layers"), [("satweedie", LAYERS), ("evaluation", EVALUATION_LAYERS)]
)
def test_a_folder_never_imports_a_later_one(package, layers):
    assert {layer_of(module_of(file)) for file in (ROOT / package).rglob("*.py")} == set(layers)
    for file, module in imports(ROOT / package):
        if module.split(".")[0] == package:
            own = layer_of(module_of(file))
            assert layers.index(layer_of(module)) <= layers.index(own), (file, module)


def test_the_library_never_imports_the_evaluation():
    assert not [found for found in imports(ROOT / "satweedie") if found[1].startswith("evaluation")]


def test_the_manual_lists_every_folder_in_that_order():
    manual = (ROOT / "docs" / "development.md").read_text("utf-8")
    folders = [layer.replace(".", "/") for layer in LAYERS]
    folders = [folder for folder in folders if (ROOT / "satweedie" / folder).is_dir()]
    assert re.findall(r"^    ([a-z/]+)/ ", manual, re.MULTILINE) == folders


def test_evaluation_uses_only_the_public_api_and_the_tasks():
    used = {module for _, module in imports(ROOT / "evaluation") if module.startswith("satweedie")}
    public = {module for module in used if not module.startswith("satweedie.tasks.")}
    assert public == {"satweedie", "satweedie.toolkit", "satweedie.terminal"}


def test_every_public_name_resolves():
    assert [getattr(satweedie, name).__name__ for name in satweedie.__all__] == satweedie.__all__


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = (
        path for top in ("satweedie", "evaluation") for path in (ROOT / top).rglob("__init__.py")
    )
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in files}
    assert set(listed) == found | {"satweedie.presets"}
