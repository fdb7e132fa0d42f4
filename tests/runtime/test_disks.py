"""Disks that are full, and file systems that cannot remove an open file."""

import errno
import gc
import os
import random
import shutil
import sqlite3
import string
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

import satweedie
from satweedie import SatweedieError
from satweedie.counts.store.segments import Segment
from satweedie.jobs.outputs import Output
from satweedie.settings.stages import FitSettings
from satweedie.vectors import array_files
from tests.helpers import Stop, stop_at, topical_text

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it lists open files from /proc")


def open_files():
    """A memory map keeps a descriptor, unless it is a library's own."""
    found = [line.split(None, 5)[-1] for line in Path("/proc/self/maps").read_text().splitlines()]
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            found.append(os.readlink(f"/proc/self/fd/{descriptor}"))
    return found


@pytest.fixture
def removed_while_open(tmp_path, monkeypatch):
    """Also those inside a folder. The collector is off, since its timing cannot be relied on."""
    found = []

    def watch(owner, name, path_count):
        act = getattr(owner, name)

        def watched(*arguments, **options):
            paths = [str(p) for p in arguments[:path_count] if str(p).startswith(str(tmp_path))]
            for path in filter(os.path.exists, paths):
                found.extend(file for file in open_files() if f"{file}/".startswith(f"{path}/"))
            return act(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    for watched in ((os, "unlink", 1), (os, "rmdir", 1), (os, "replace", 2), (shutil, "rmtree", 1)):
        watch(*watched)
    gc.disable()
    yield found
    gc.enable()


@on_linux
def test_files_are_closed_before_they_are_removed(removed_while_open, vocab, tmp_path, monkeypatch):
    # The core's counts go to a mapped file, and a model's arrays are mapped however small.
    monkeypatch.setattr(FitSettings, "bytes_for_counts", 0)
    monkeypatch.setattr(array_files, "_MOST_BYTES_READ_AT_ONCE", 0)
    lists = [line.split() for line in topical_text(200).splitlines()]
    first, second, more = tmp_path / "first", tmp_path / "second", tmp_path / "more.txt"
    more.write_text(topical_text(200, seed=1))
    with pytest.raises(Stop):
        satweedie.train(lists, first, dim=3, max_iter=2, progress=stop_at("Fitting", 0.9))
    satweedie.train(lists, first, dim=3, max_iter=2)
    satweedie.update(first, more, second)
    options = {"dim": 3, "max_iter": 2, "start_from": second, "overwrite": True}
    satweedie.fit_counts(second / "counts.db", second, **options).export(tmp_path / "out.txt")
    for _ in range(2):
        satweedie.count(more, tmp_path / "c.db", tokenizer=vocab, overwrite=True)
    with pytest.raises(SatweedieError, match="no token occurs"):
        satweedie.train(more, tmp_path / "none", tokenizer=vocab, min_count=10**6)
    assert removed_while_open == []
    assert not list(tmp_path.rglob("*.partial"))


@on_linux
def test_refused_counts_are_closed_at_once(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE other (x)")
    with pytest.raises(SatweedieError) as kept_with_its_frames:
        satweedie.Counts(path)
    assert "not a finished" in str(kept_with_its_frames.value)
    assert str(path) not in open_files()


def test_a_lock_that_a_kill_left_alone_is_no_obstacle(write, tmp_path):
    write("out.txt.partial/lock", "")
    with Output(tmp_path / "out.txt") as output, output.publishing_file() as file:
        file.write_text("done")
    assert os.listdir(tmp_path) == ["out.txt"]


@pytest.mark.parametrize("full_at", ["head.db", "growing.db", "segment"])
def test_a_full_disk_is_called_that(write, vocab, tmp_path, monkeypatch, full_at):
    connect, draw = sqlite3.connect, random.Random(0)
    # Enough distinct words that their rows need new pages.
    words = ("".join(draw.choices(string.ascii_lowercase, k=4)) for _ in range(2000))
    corpus = write("words.txt", " the ".join(words))

    def without_room(path, **options):
        database = connect(path, **options)
        if str(path).endswith(full_at):
            database.execute("PRAGMA max_page_count = 1")
        return database

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(sqlite3, "connect", without_room)
        if full_at == "segment":
            full.setattr(Segment, "write", fail)
        with pytest.raises(SatweedieError, match=r"c\.db\.partial.*: the disk is full; make room"):
            satweedie.count(corpus, tmp_path / "c.db", tokenizer=vocab)
    with satweedie.count(corpus, tmp_path / "c.db", tokenizer=vocab) as counts:
        assert (counts.tokens[0], counts.frequencies[0]) == ("the", 1999)


def test_sqlite_needs_no_temporary_file(corpus, vocab, tmp_path, monkeypatch):
    """Its own plan for each statement tells whether it sorts, or builds a table on the side."""
    connect, spilling, statements = sqlite3.connect, [], []

    class Explaining(sqlite3.Connection):
        def execute(self, statement, arguments=()):
            run = super().execute
            if statement.startswith("SELECT"):
                statements.append(statement)
                steps = {step[1] for step in run(f"EXPLAIN {statement}", arguments)}
                in_memory = run("PRAGMA temp_store").fetchall() == [(2,)]
                if steps & {"SorterOpen", "OpenEphemeral", "OpenAutoindex"} and not in_memory:
                    spilling.append(statement)
            return run(statement, arguments)

    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Explaining))
    satweedie.count(corpus, tmp_path / "a.db", tokenizer=vocab).close()
    shutil.copy(tmp_path / "a.db", tmp_path / "b.db")
    satweedie.merge([tmp_path / "a.db", tmp_path / "b.db"], tmp_path / "sum.db")
    assert any("ORDER BY" in statement for statement in statements)
    assert spilling == []
