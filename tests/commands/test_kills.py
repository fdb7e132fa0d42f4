"""A kill at any file operation of any job resumes to the same bytes.

One run is watched. What lies on disk before each of its operations is what a kill there would have
left, so each such state is copied, and the command is repeated on the copy.
"""

import os
import shutil
import threading
from contextlib import suppress

import pytest

import satweedie
from satweedie.counts import counting
from satweedie.fit import loop
from satweedie.tokens import sentences
from tests.helpers import planted_counts, topical_text

OPERATIONS = ("replace", "link", "unlink", "mkdir", "rmdir", "utime")
FIT = {"dim": 3, "max_iter": 2, "tol": 0, "threads": 1, "core_rows": 12}


def contents(folder):
    """Each file's bytes. A model's manifest is left out, since it holds timings."""
    return {
        path.relative_to(folder): path.is_file() and path.name != "model.json" and path.read_bytes()
        for path in folder.rglob("*")
    }


def states_during(job, folder, monkeypatch):
    """Runs `job` in `folder`, and returns a copy of each distinct state that it went through."""
    copies, lock, copying = {}, threading.RLock(), []

    def watched(operation):
        def copy_and_operate(*arguments, **options):
            with lock:
                if not copying:
                    copying.append(True)
                    state = frozenset(p for p in folder.rglob("*") if ".tmp." not in p.name)
                    replaces = operation.__name__ == "replace" and arguments[1]
                    if (state, replaces) not in copies:
                        copies[state, replaces] = copy = folder.with_name(f"killed-{len(copies)}")
                        # Another thread's temporary file may vanish meanwhile.
                        with suppress(shutil.Error):
                            shutil.copytree(folder, copy)
                    copying.clear()
                return operation(*arguments, **options)

        return copy_and_operate

    with monkeypatch.context() as patch:
        for name in OPERATIONS:
            patch.setattr(os, name, watched(getattr(os, name)))
        job(folder / "out")
    return list(copies.values())


@pytest.fixture
def jobs(write, vocab, model_folder, tmp_path):
    text = write("text.txt", topical_text(60, seed=5))
    in_parts = {"part_size": 250, "threads": 1}
    shards = [model_folder / "counts.db", tmp_path / "shard.db"]
    satweedie.count(text, shards[1], tokenizer=shards[0]).close()
    cells = planted_counts(8, 6)
    plays = write("y.csv", "".join(f"u{i},i{j},2\n" for i, j in zip(*cells.nonzero(), strict=True)))
    return {
        "count": lambda out: satweedie.count(text, out, tokenizer=vocab, **in_parts).close(),
        "merge": lambda out: satweedie.merge(shards, out, threads=1),
        "fit": lambda out: satweedie.fit_counts(plays, out, dim=2, max_iter=2, tol=0),
        "train": lambda out: satweedie.train(text, out, tokenizer=vocab, **FIT),
        "train while storing": lambda out: satweedie.train(
            text, out, tokenizer=vocab, **FIT | {"threads": 2}
        ),
        "train again": lambda out: satweedie.train(
            text, out, tokenizer=vocab, overwrite=True, **FIT
        ),
        "update": lambda out: satweedie.update(model_folder, text, out, max_iter=1, threads=1),
    }


@pytest.mark.parametrize(
    "name", ["count", "merge", "fit", "train", "train while storing", "train again", "update"]
)
def test_a_kill_at_any_file_operation(jobs, name, model_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(sentences, "BLOCK_CHARACTERS", 1024)
    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    (whole := tmp_path / "whole").mkdir()
    if name == "train again":
        shutil.copytree(model_folder, whole / "out")
    states = states_during(jobs[name], whole, monkeypatch)
    assert len(states) > 15
    for killed in states:
        jobs[name](killed / "out")
        assert contents(killed) == contents(whole), killed


@pytest.mark.parametrize("has_links", [True, False])
def test_counts_that_are_stored_during_the_fit_give_the_same_model(
    corpus, vocab, tmp_path, monkeypatch, has_links
):
    satweedie.train(corpus, tmp_path / "in turn", tokenizer=vocab, **FIT)
    fitting, assemble, waited = threading.Event(), counting.assemble, []

    def assemble_late(*arguments, **options):
        waited.append(has_links and fitting.wait(60))
        return assemble(*arguments, **options)

    def refuse(*_):
        raise OSError("no links")

    def progress(stage, done, total):
        if stage == "Fitting":
            fitting.set()

    monkeypatch.setattr(counting, "assemble", assemble_late)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    options = FIT | {"threads": 2, "progress": progress}
    satweedie.train(corpus, tmp_path / "at once", tokenizer=vocab, **options)
    assert waited == [has_links]
    assert contents(tmp_path / "at once") == contents(tmp_path / "in turn")
