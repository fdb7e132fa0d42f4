"""Word rows and neighbour columns against a brute-force count of texts whose words are known."""

import json
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tokenizers import BertWordPieceTokenizer, pre_tokenizers

import satweedie
from satweedie.counts import word_part
from satweedie.counts.neighbours import Features
from satweedie.counts.rows import written_words
from satweedie.counts.store.pair_columns import Pairs, candidate_connectors
from satweedie.counts.store.reader import Store
from satweedie.matrices.matrix import stacked_sparse
from satweedie.matrices.tiles import tiled
from satweedie.recipe.columns import TextColumns, TextReader
from satweedie.recipe.rows import word_rows
from satweedie.settings.stages import FitSettings
from satweedie.tokens import sentences
from satweedie.tokens.shapes import SHAPES
from tests.helpers import PIECES, stored_blocks, topical_text

# Each word as its segments, with its shape. A segment of letters in a longer word is a part.
WORDS = {
    ("cat",): "xx",
    ("Cat",): "Xx",
    ("CATS",): "XX",
    ("café",): "xx",
    ("Жя",): "Xx",
    ("ΟΔΟΣ",): "XX",
    ("οδος",): "xx",
    ("कुल",): "uncased",
    ("서울",): "uncased",
    ("中",): "uncased",
    ("中", "国"): "uncased",
    ("cat", "_", "dog"): "xx",
    ("e", "-", "Cat"): "xx-xx",
    ("dog", "'", "s"): "xx",
    ("u", ".", "s", "."): "xx",
    ("3", ".", "14"): "9.9",
    ("c", "++"): "xx",
    ("☃",): "mark",
    (",",): "mark",
}
CONNECTING = ("xx", "uncased", "mark")
PART_SHAPES = {"Cat": "Xx", "中": "uncased", "国": "uncased", "3": "9", "14": "99"}
VOCABULARY = [*PIECES, "-", "_", "3", "+", "οδος", "οδοσ", "क", "##ल", "ᄉ"]
REFERENCE = BertWordPieceTokenizer({piece: number for number, piece in enumerate(VOCABULARY)})
ITEMS = st.tuples(st.sampled_from(list(WORDS)), st.sampled_from([None, None, ("!",), ("?",)]))
PHRASES = ["cat cat", "Cat CATS", "cat cat CATS", "e-Cat cat", "CATS e-Cat Cat cat", "never seen"]
PHRASE_ITEMS = st.tuples(
    st.sampled_from([("cat",), ("Cat",), ("CATS",), ("e", "-", "Cat")]),
    st.sampled_from([*[None] * 6, ("!",)]),
)
DOCUMENTS = st.lists(st.lists(st.lists(ITEMS, max_size=9), max_size=3), max_size=4).map(
    lambda documents: [[[(("cat",), None)] * 2], *documents]
)


@pytest.fixture(scope="module")
def tokenizer(tmp_path_factory):
    path = tmp_path_factory.mktemp("scripts") / "vocab.txt"
    path.write_text("\n".join(VOCABULARY), "utf-8")
    return path


def as_json_lines(documents):
    """An item's mark follows it without a space."""

    def line(items):
        return " ".join("".join(word + (mark or ())) for word, mark in items)

    return "".join(json.dumps({"text": "\n".join(map(line, lines))}) + "\n" for lines in documents)


def pieces_of(text):
    return REFERENCE.encode(text, add_special_tokens=False).tokens


def occurrences(lines):
    """The pieces of these lines, and the text and span of each word and part in them."""
    pieces, spans = [], []
    for segments in (word for line in lines for item in line for word in item if word):
        first = len(pieces)
        for segment in segments:
            start = len(pieces)
            pieces += pieces_of(segment)
            if len(segments) > 1 and segment.isalnum():
                spans.append((segment, start, len(pieces)))
        spans.append(("".join(segments), first, len(pieces)))
    return pieces, spans


def brute_force_windows(documents, window, key, crossing):
    words, symmetric, seen = defaultdict(Fraction), defaultdict(Fraction), Counter()
    alone = [[line] for lines in documents for line in lines]
    for lines in documents if crossing else alone:
        pieces, spans = occurrences(lines)
        seen.update(key(text) for text, _, _ in spans)
        single = [(piece, n, n + 1) for n, piece in enumerate(pieces) if piece != "[UNK]"]
        for counts, listed, name in ((words, spans, key), (symmetric, single, str)):
            for text, start, stop in listed:
                for side in (pieces[:start][::-1], pieces[stop:]):
                    for distance, piece in enumerate(side[:window], 1):
                        if piece != "[UNK]":
                            counts[name(text), piece] += Fraction(1, distance)
    return words, symmetric, seen


def brute_force_neighbours(documents, reach, key):
    counts, shapes = Counter(), WORDS | {("!",): "mark", ("?",): "mark"}
    for line in (line for lines in documents for line in lines):
        words = [word for item in line for word in item if word]
        for at, word in enumerate(words):
            text = "".join(word)
            if at:
                counts[key(text), 0, None, shapes[word]] += 1
                for part in filter(str.isalnum, word if len(word) > 1 else ()):
                    counts[key(part), 0, None, PART_SHAPES.get(part, "xx")] += 1
            for offset in [*range(-reach, 0), *range(1, reach + 1)]:
                if at + offset in (-1, len(words)):
                    counts[key(text), offset, None, "edge"] += 1
                elif 0 <= at + offset < len(words):
                    other = words[at + offset]
                    own = pieces_of("".join(other))
                    counts[key(text), offset, own[0] if len(own) == 1 else None, shapes[other]] += 1
    return counts


def brute_force_pairs(documents, key):
    """By the word whose row holds it, the connector, whether the other is first, and that."""
    counts, shapes = Counter(), WORDS | {("!",): "mark", ("?",): "mark"}

    def piece_of(word):
        own = pieces_of("".join(word))
        return own[0] if len(own) == 1 and own != ["[UNK]"] else None

    for line in (line for lines in documents for line in lines):
        words = [word for item in line for word in item if word]
        for left, middle, right in zip(words, words[1:], words[2:], strict=False):
            connector = piece_of(middle)
            connects = connector and len(connector) <= 4 and shapes[middle] in CONNECTING
            if connects and shapes[left] == shapes[right] != "mark":
                if piece_of(right):
                    counts[key("".join(left)), connector, False, piece_of(right)] += 1
                elif piece_of(left):
                    counts[key("".join(right)), connector, True, piece_of(left)] += 1
    return counts


def stored_neighbours(store):
    around = Counter()
    for word, number, count in stored_cells(store, "neighbours"):
        offset, piece, shape = Features.of(number)
        around[word, offset, VOCABULARY[piece] if piece >= 0 else None, SHAPES[shape]] += count
    return around


def stored_pairs(store):
    found, candidates = Counter(), candidate_connectors(store.wordpiece)
    for word, column, count in stored_cells(store, "pairs"):
        connector, is_before, piece = Pairs.of(column, len(VOCABULARY))
        found[word, VOCABULARY[candidates[connector]], bool(is_before), VOCABULARY[piece]] += count
    return found


def stored_cells(store, table):
    words = written_words(store, 1, 1000)
    for key, records in zip(words.keys, words.records, strict=True):
        block = store.read_rows(table, records)
        yield from ((key, *cell) for cell in zip(block.columns, block.values.tolist(), strict=True))


def stored_windows(store):
    found = defaultdict(Fraction)
    for key, column, value in stored_cells(store, "windows"):
        found[key, store.vocabulary.tokens[column]] += Fraction(value, store.scale)
    return found


@given(DOCUMENTS, st.integers(1, 22), st.integers(0, 3), st.booleans(), st.booleans())
def test_rows_and_columns_equal_brute_force(
    tokenizer, write, documents, window, reach, cased, crossing
):
    corpus, key = write("corpus.jsonl", as_json_lines(documents)), str if cased else str.lower
    options = {"window": window, "neighbours": reach, "cased": cased, "split_sentences": False}
    options |= {"context": "document" if crossing else "sentence", "min_count": 1}
    counts = satweedie.count(
        corpus, corpus.with_suffix(".db"), tokenizer=tokenizer, overwrite=True, **options
    )
    words, symmetric, seen = brute_force_windows(documents, window, key, crossing)
    cells = counts.to_scipy().todok().items()
    pairs = {(counts.tokens[i], counts.tokens[j]): value for (i, j), value in cells}
    assert pairs == {pair: float(count) for pair, count in symmetric.items()}
    with counts, Store(counts.path) as store:
        listed = written_words(store, 1, 1000)
        assert dict(zip(listed.keys, listed.frequencies.tolist(), strict=True)) == seen
        assert stored_windows(store) == words
        around = stored_neighbours(store) if reach else {}
        assert around == (brute_force_neighbours(documents, reach, key) if reach else {})
        assert stored_pairs(store) == (brute_force_pairs(documents, key) if reach else {})


@given(
    st.lists(st.lists(st.lists(PHRASE_ITEMS, max_size=12), max_size=3), min_size=1, max_size=3),
    *(st.integers(1, 6), st.integers(0, 2), st.integers(1, 30), st.booleans()),
)
def test_phrases_equal_brute_force_in_any_parts_and_shards(
    tokenizer, write, monkeypatch, documents, window, reach, size, cased
):
    documents, key = [*documents, [[(("cat",), None)] * 2]], str if cased else str.lower
    options = {"window": window, "neighbours": reach, "cased": cased, "split_sentences": False}
    options |= {"context": "document", "min_count": 1, "overwrite": True}

    def count(name, documents, **more):
        corpus = write(f"{name}.jsonl", as_json_lines([*documents, [[(("café",), None)] * 2]]))
        satweedie.count(corpus, corpus.with_suffix(".db"), **options, **more).close()
        return corpus.with_suffix(".db")

    listed = {"tokenizer": tokenizer, "phrases": write("phrases.txt", "\n".join(PHRASES))}
    with monkeypatch.context() as patch:
        patch.setattr(sentences, "BLOCK_CHARACTERS", 24)
        first = count("first", documents[:-1], part_size=size, **listed)
    last = count("last", documents[-1:], tokenizer=first)
    satweedie.merge([first, last], merged := first.with_name("merged.db"), overwrite=True)

    documents = [*documents, *[[[(("café",), None)] * 2]] * 2]
    windows, _, seen = brute_force_windows(documents, window, key, crossing=True)
    around = brute_force_neighbours(documents, reach, key)
    for phrase in {key(phrase) for phrase in PHRASES}:
        add_phrase_by_brute_force(phrase, documents, window, reach, key, windows, seen, around)
    with Store(merged) as store:
        words = written_words(store, 1, 1000)
        assert dict(zip(words.keys, words.frequencies.tolist(), strict=True)) == seen
        assert stored_windows(store) == windows
        if reach:
            assert stored_neighbours(store) == around
            assert stored_pairs(store) == brute_force_pairs(documents, key)


def add_phrase_by_brute_force(phrase, documents, window, reach, key, windows, seen, around):
    wanted, row, shapes = phrase.split(), phrase.replace(" ", "_"), WORDS | {("!",): "mark"}
    for lines in documents:
        pieces, before = occurrences(lines)[0], 0
        for line in lines:
            words = [word for item in line for word in item if word]
            own = [pieces_of("".join(word)) for word in words]
            for at in range(len(words)):
                stop = at + len(wanted)
                if [key("".join(word)) for word in words[at:stop]] != wanted:
                    continue
                seen[row] += 1
                first, end = (before + sum(map(len, own[:edge])) for edge in (at, stop))
                for side in (pieces[:first][::-1], pieces[end:]):
                    for distance, piece in enumerate(side[:window], 1):
                        if piece != "[UNK]":
                            windows[row, piece] += Fraction(1, distance)
                if at:
                    around[row, 0, None, shapes[words[at]]] += 1
                for offset in [*range(-reach, 0), *range(1, reach + 1)]:
                    other = offset + (at if offset < 0 else stop - 1)
                    if other in (-1, len(words)):
                        around[row, offset, None, "edge"] += 1
                    elif 0 <= other < len(words):
                        piece = own[other][0] if len(own[other]) == 1 else None
                        around[row, offset, piece, shapes[words[other]]] += 1
            before += sum(map(len, own))


def test_pairs_are_counted_on_either_side_of_a_short_word(tokenizer, write, tmp_path):
    text = write("text", "cat, dog the cats\ncats, cats the fox\nCat, dog green hen")
    counts = satweedie.count(text, tmp_path / "c.db", tokenizer=tokenizer, min_count=1)
    with Store(counts.path) as store:
        assert stored_pairs(store) == {
            ("cat", ",", False, "dog"): 1,
            ("cats", "the", True, "dog"): 1,
            ("cats", "the", False, "fox"): 1,
        }


@given(DOCUMENTS, st.integers(1, 12), st.integers(0, 3), st.integers(1, 30), st.booleans())
def test_parts_and_shards_add_up_to_one_count(
    tokenizer, write, monkeypatch, documents, window, reach, size, forgetting
):
    options = {"tokenizer": tokenizer, "window": window, "neighbours": reach, "min_count": 1}

    def count(name, documents, **more):
        corpus = write(f"{name}.jsonl", as_json_lines(documents))
        out = corpus.with_suffix(".db")
        with satweedie.count(corpus, out, overwrite=True, **options, **more) as counts:
            return counts

    whole = count("whole", [*documents, documents[0]])
    with monkeypatch.context() as patch:
        patch.setattr(sentences, "BLOCK_CHARACTERS", 24)
        if forgetting:
            patch.setattr(word_part, "_FREE_STRINGS_BYTES", -(2**30))
        shards = [
            count("parted", documents, part_size=size).path,
            count("last", documents[:1]).path,
        ]
    satweedie.merge(shards, whole.path.with_name("merged.db"), overwrite=True)
    assert stored_blocks(whole.path.with_name("merged.db")) == stored_blocks(whole.path)
    with satweedie.open_counts(whole.path.with_name("merged.db")) as merged:
        assert merged.uncounted == whole.uncounted


def test_words_stay_words_where_a_tokenizer_leaves_punctuation_on_them(write, tmp_path):
    spaced = BertWordPieceTokenizer(
        {p: n for n, p in enumerate([*PIECES, "##,", "##cat", "(", "a-b"])}
    )
    spaced._tokenizer.pre_tokenizer = pre_tokenizers.WhitespaceSplit()
    options = {"tokenizer": write("tokenizer.json", spaced.to_str()), "window": 1, "min_count": 1}
    counts = satweedie.count(write("text", "(cat dog, cat a-b"), tmp_path / "c.db", **options)
    pieces = ["(", "##cat", "dog", "##,", "cat", "a-b"]
    order = [counts.tokens.index(piece) for piece in pieces]
    wanted = np.eye(6, k=1) + np.eye(6, k=-1)
    assert counts.to_scipy()[order][:, order].toarray().tolist() == wanted.tolist()
    with Store(counts.path) as store:
        found = stored_windows(store)
    assert {piece for word, piece in found if word == "cat"} == {"(", "dog", "##,", "a-b"}
    assert {word for word, piece in found if piece == "cat"} == {",", "a-b", "a", "b"}


@pytest.mark.parametrize("named", [0, 3])
def test_the_fitted_matrix_and_its_transpose_equal_brute_force(vocab, write, tmp_path, named):
    text = topical_text(60) + " ".join(f"q{a}{b}" for a in "abcdefghijklm" for b in "nopqrstuvwxyz")
    counts = satweedie.count(write("text", text), tmp_path / "c.db", tokenizer=vocab, window=2)
    settings = FitSettings(
        word_min_count=1, neighbour_words=named, neighbour_weight=0.25, threads=2
    )
    with Store(counts.path) as store:
        rows = word_rows(store, settings)
        core = [rows.stored[row] for row in rows.core]
        columns = TextColumns.with_neighbours(store, core, settings)
        matrix = tiled(
            TextReader(store, columns, "none").rows(core), len(columns.ids), 0, 2, tmp_path, id
        )
        by_row, by_column = (
            stacked_sparse([side.read(range(side.height))], width).toarray()
            for side, width in zip((matrix.rows, matrix.columns), matrix.shape[::-1], strict=True)
        )
        windows = stored_windows(store)
    assert by_column.T.tolist() == by_row.tolist()
    assert sum(name.startswith("+1") and name[-1] != " " for name in columns.ids) == named

    wanted = defaultdict(
        float, {cell: v for cell, v in windows.items() if cell[1] in counts.tokens}
    )
    for words in map(str.split, text.split("\n")):
        for at, word in enumerate(words):
            wanted[word, "+0 xx "] += at > 0
            for offset in (-1, 1):
                name = f"{offset:+d} edge "
                if 0 <= at + offset < len(words):
                    name = f"{offset:+d} xx {words[at + offset].replace('é', 'e')}"
                wanted[word, name if name in columns.ids else f"{offset:+d} xx "] += 0.25
    found = {
        (rows.keys[row], name): value
        for row, values in zip(rows.core, by_row, strict=True)
        for name, value in zip(columns.ids, values, strict=True)
        if value and rows.is_word[row]
    }
    assert found == pytest.approx({cell: float(v) for cell, v in wanted.items() if v})


@pytest.mark.parametrize(
    ("corpus", "options", "crosses"),
    [
        ("cat. Dog", {}, True),
        ("cat. Dog", {"context": "sentence"}, False),
        ("cat. Dog", {"split_sentences": True}, False),
        ("cat. Dog", {"config": "paper"}, False),
        ("cat.\ndog fox", {}, False),
        ('{"text": "cat.\\n\\ndog"}', {}, True),
        ('{"text": "cat."}\n{"text": "dog fox"}', {}, False),
        ("<doc>\ncat.\n\ndog\n</doc>", {}, True),
        ("<doc>\ncat.\n</doc>\n<doc>\ndog fox\n</doc>", {}, False),
    ],
)
def test_a_window_crosses_sentences_but_never_documents(count_of, write, corpus, options, crosses):
    assert (("cat", "dog") in count_of(write("corpus", corpus), **options)) == crosses
