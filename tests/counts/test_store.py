import shutil
import sqlite3
import threading
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

import satweedie
from satweedie import SatweedieError
from satweedie.counts.rows import piece_matrix
from satweedie.counts.store.reader import Store
from satweedie.matrices.matrix import spans_of
from satweedie.runtime.threads import prefetch, threaded_map
from tests.helpers import stored_blocks, topical_text


def test_merged_shards_equal_one_count(vocab, write, tmp_path):
    # Each shard sees "quiz" once, which is below the minimum count there but not in the sum.
    shards = [write(f"{n}.txt", topical_text(5, n) + "the quiz\n") for n in range(11)]
    files = [
        satweedie.count(s, s.with_suffix(".db"), tokenizer=vocab, min_count=3).path for s in shards
    ]
    satweedie.merge(files, tmp_path / "merged.db")
    whole = satweedie.count(shards, tmp_path / "whole.db", tokenizer=vocab, min_count=3)
    assert stored_blocks(tmp_path / "merged.db") == stored_blocks(whole.path)
    assert "q" in satweedie.open_counts(tmp_path / "merged.db").tokens


def test_a_corpus_grows_in_place_with_the_learned_tokenizer(corpus, tmp_path):
    first = satweedie.count(corpus, tmp_path / "all.db")
    once = first.to_scipy()
    satweedie.count(corpus, tmp_path / "more.db", tokenizer=first.path)
    satweedie.merge([first.path, tmp_path / "more.db"], first.path, overwrite=True)
    assert (satweedie.open_counts(first.path).to_scipy() != 2 * once).nnz == 0


def test_a_counts_file_as_tokenizer_hands_on_its_settings(corpus, tmp_path):
    options = {
        "window": 4,
        "neighbours": 2,
        "cased": True,
        "script": "latin",
        "context": "sentence",
    }
    first = satweedie.count(corpus, tmp_path / "a.db", **options)
    same = satweedie.count(corpus, tmp_path / "b.db", tokenizer=first.path)
    assert stored_blocks(same.path) == stored_blocks(first.path)
    wider = satweedie.count(corpus, tmp_path / "c.db", tokenizer=first.path, window=5)
    assert options | {"window": 5} == {key: wider.settings[key] for key in options}


@pytest.mark.parametrize(
    "change",
    [
        {"window": 3},
        {"tokenizer": None},
        {"script": "ascii"},
        {"context": "sentence"},
        {"neighbours": 2},
        {"cased": True},
        {"rows": "pieces"},
    ],
)
def test_unlike_counts_do_not_merge(corpus, vocab, model_folder, tmp_path, change):
    other = satweedie.count(corpus, tmp_path / "other.db", **{"tokenizer": vocab} | change)
    with pytest.raises(SatweedieError, match=f"its {next(iter(change))}"):
        satweedie.merge([model_folder / "counts.db", other.path], tmp_path / "out.db")


@pytest.mark.parametrize(
    ("tampering", "message"),
    [
        ("PRAGMA application_id = 0", "not a finished"),
        ("UPDATE meta SET value = '99' WHERE key = 'format_version'", "upgrade satweedie"),
        ("DELETE FROM matrix", "rows are missing"),
        ("DELETE FROM words", "words are missing"),
        ("UPDATE matrix SET block = substr(block, 1, 40)", "cut short"),
        ("UPDATE matrix SET block = x'01020304050607'", "corrupt"),
        ("UPDATE matrix SET block = (SELECT block FROM windows)", "does not hold the rows"),
        ("UPDATE matrix SET id = id + 1", "does not hold the rows"),
        ("DROP TABLE matrix; CREATE VIEW matrix AS SELECT 1", "matrix table"),
    ],
)
def test_a_damaged_file_is_refused(model_folder, tmp_path, tampering, message):
    path = shutil.copy(model_folder / "counts.db", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(tampering)
    with pytest.raises(SatweedieError, match=message):
        satweedie.open_counts(path).to_scipy()


@pytest.mark.parametrize("cache_bytes", [0, 10**6])
def test_the_cache_size_does_not_change_what_is_read(model_folder, cache_bytes):
    expected = np.log1p(satweedie.open_counts(model_folder / "counts.db").to_scipy().data)
    with Store(model_folder / "counts.db") as store:
        rows = piece_matrix(store, "log1p", cache_bytes=cache_bytes).rows
        for _ in range(2):
            values = [block.values for _, block in rows.stream(spans_of(rows.height, 4))]
            np.testing.assert_allclose(np.concatenate(values), expected, rtol=1e-6)


def test_the_reader_runs_ahead_but_not_far_and_its_errors_surface():
    produced, ahead = [], threading.Event()

    def items():
        for number in range(20):
            produced.append(number)
            if number == 2:
                ahead.set()
            yield number
        raise SatweedieError("unreadable")

    with pytest.raises(SatweedieError, match="unreadable"):
        for number in prefetch(items(), ahead=2):
            assert ahead.wait(60)
            assert produced[-1] <= number + 2


def test_an_error_among_the_items_comes_after_the_results_before_it():
    def items():
        yield from range(5)
        raise SatweedieError("unreadable")

    results = []
    with pytest.raises(SatweedieError, match="unreadable"):
        results.extend(threaded_map(str, items(), threads=2))
    assert results == list("01234")


def test_a_slow_start_wastes_little_on_a_consumer_that_stops_early():
    taken = []
    items = (taken.append(number) for number in range(100))
    results = threaded_map(str, items, threads=8, starts_slowly=True)
    assert len(list(islice(results, 3))) == 3
    assert len(taken) <= 5
    assert len(list(results)) == 97


def test_counts_merge_however_their_tokenizer_was_named(corpus, vocab, write, tmp_path):
    from transformers import AutoTokenizer

    write("plain/vocab.txt", vocab.read_text("utf-8"))
    folder = write("plain/config.json", '{"model_type": "bert"}').parent
    AutoTokenizer.from_pretrained(folder).save_pretrained(tmp_path / "saved")
    shards = [
        satweedie.count(corpus, tmp_path / f"{n}.db", tokenizer=name).path
        for n, name in enumerate([tmp_path / "saved" / "tokenizer.json", vocab])
    ]
    satweedie.merge(shards, tmp_path / "sum.db")
    once, twice = (satweedie.open_counts(p).to_scipy() for p in (shards[1], tmp_path / "sum.db"))
    assert (twice != 2 * once).nnz == 0
