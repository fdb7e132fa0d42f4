"""The cache of compiled loops, on a small package that is edited and imported again."""

import errno
import importlib
import logging
import pkgutil
import sys

import numba
import pytest
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

import satweedie
from satweedie.runtime import code_digest, loop_cache

SOURCES = {
    "numbers": "STEP = 1\nUNUSED = 5\n",
    "records": """
from typing import NamedTuple
class Pair(NamedTuple):
    left: int
    right: int
class Nest(NamedTuple):
    pair: Pair
""",
    "extensions": """
from numba import types
from numba.extending import intrinsic, overload
@intrinsic
def constant(typing_context):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 10)
def stub():
    raise NotImplementedError
@overload(stub)
def _stub():
    return lambda: 100
""",
    "inner": """
import numpy as np
from loops.numbers import STEP
from satweedie.runtime.compiling import compiled
@compiled(fastmath={"nsz", "contract"})
def step():
    return STEP + TABLE[1] + 1000
@compiled()
def other():
    return 7
TABLE = np.array([0, 10000])
""",
    "outer": """
from loops import inner
from loops.extensions import constant, stub
from loops.records import Nest
from satweedie.runtime.compiling import compiled
@compiled()
def total(nest: Nest | None):
    return inner.step() + constant() + stub() + nest.pair.left
""",
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in (SOURCES | {"__init__": ""}).items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.split(".")[0] == "loops"]:
            del sys.modules[name]

    def imported(self):
        self.forget()
        return importlib.import_module("loops.outer").total

    def run(self, total=None):
        """The result, and whether it came from the cache."""
        total, records = total or self.imported(), sys.modules["loops.records"]
        result = total(records.Nest(records.Pair(left=100000, right=200000)))
        return result, bool(total.stats.cache_hits)

    def cached(self, pattern="*"):
        return sorted(self.folder.glob(f"__pycache__/outer.total{pattern}"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    made = Package(tmp_path / "loops")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    loop_cache._report_no_cache.cache_clear()
    loop_cache._report_changed_numba.cache_clear()
    yield made
    made.forget()


def test_the_cache_follows_what_a_loop_takes_from_other_files(package):
    assert package.run() == (111111, False)
    package.edit("numbers", "UNUSED = 5", "UNUSED = 6")
    package.edit("inner", "return 7", "return 8")
    assert package.run() == (111111, True)
    for name, old, new, result in [
        ("numbers", "STEP = 1", "STEP = 2", 111112),
        ("extensions", "int64, 10)", "int64, 20)", 111122),
        ("extensions", "lambda: 100", "lambda: 200", 111222),
        ("inner", "+ 1000", "+ 2000", 112222),
        ("inner", "10000]", "20000]", 122222),
        ("records", "left: int\n    right: int", "right: int\n    left: int", 122222),
        ("inner", '"nsz", ', "", 122222),
    ]:
        package.edit(name, old, new)
        assert package.run() == (result, False), new
    assert [file.suffix for file in package.cached()] == [".nbc", ".nbi"]


def test_an_edit_during_a_run_does_not_pass_old_code_for_new(package):
    running = package.imported()
    package.edit("inner", "+ 1000", "+ 2000")
    assert package.run(running) == (111111, False)
    assert package.run() == (112111, False)


def test_a_cache_file_that_is_cut_short_is_replaced(package):
    package.run()
    for pattern in ("*.nbi", "*.nbc"):
        [file] = package.cached(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [package.run(), package.run()] == [(111111, False), (111111, True)]


@pytest.mark.skipif(sys.platform == "win32", reason="its cache folder is not named by a variable")
def test_loops_run_with_nowhere_to_keep_them(package, monkeypatch, caplog):
    # Permissions do not stop root, but nobody can make a folder inside a file.
    (blocked := package.folder / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    with caplog.at_level(logging.INFO, "satweedie"):
        assert package.run() == (111111, False)
    assert caplog.text.count("set NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("changed", ["__init__", "load_overload", "save_overload", "gone"])
def test_loops_run_when_numbas_private_cache_has_changed(package, monkeypatch, caplog, changed):
    if changed == "gone":
        monkeypatch.delattr(numba.core.caching, "IndexDataCacheFile")
    else:
        monkeypatch.setattr(FunctionCache, changed, lambda self: None)
    with caplog.at_level(logging.INFO, "satweedie"):
        assert package.run() == (111111, False)
    assert caplog.text.count("This version of numba") == 1


def test_loops_run_when_the_caches_disk_is_full(package, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    package.run()
    package.edit("inner", "+ 1000", "+ 2000")
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, "_save_data", fail)
        assert package.run() == (112111, False)
    assert package.run() == (112111, False)


def test_no_loop_of_ours_is_known_by_where_it_lies_in_memory_or_on_disk():
    """Either would differ from run to run, and the loop would be compiled every time."""
    names = [found.name for found in pkgutil.walk_packages(satweedie.__path__, "satweedie.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    loops = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    assert len(loops) > 50
    for loop in loops:
        described = " ".join(code_digest._Description("satweedie").of(loop))
        assert " 0x" not in described and sys.prefix not in described, loop
