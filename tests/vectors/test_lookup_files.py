"""A table's look-up files give every word the vector that the table gave it."""

import numpy as np
import pytest
from tokenizers import Tokenizer, models, pre_tokenizers, trainers

import satweedie
from satweedie.vectors import array_files
from satweedie.vectors.lookup_files import read_lookups, write_lookups
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings
from tests.helpers import planted_counts, topical_text

WORDS = ["cat", "The", "cats", "catlike", "cat-dog", "Café", "dgos", "the cat", "3", "☃", ""]


def transformer():
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel()
    tokenizer.train_from_iterator([topical_text(50)], trainers.BpeTrainer(show_progress=False))
    rows = np.random.default_rng(0).random((tokenizer.get_vocab_size(), 4), np.float32)
    return TransformerEmbeddings(rows, tokenizer, "")


def fasttext(model, tmp_path):
    satweedie.load(model).export(tmp_path / "model.bin", "fasttext")
    return satweedie.load_vectors(tmp_path / "model.bin")


TABLES = {
    "model": lambda model, _: satweedie.load(model),
    "columns": lambda model, _: satweedie.load(model, side="column"),
    "pieces": lambda model, _: satweedie.load(model, whole_words=False),
    "file": lambda model, _: satweedie.load_vectors(model / "words.bin"),
    "matrix": lambda *_: satweedie.factorize(planted_counts(), dim=2, max_iter=1),
    "fastText": fasttext,
    "transformer": lambda *_: transformer(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table(kind, model_folder, tmp_path, monkeypatch):
    table = TABLES[kind](model_folder, tmp_path)
    write_lookups(table, tmp_path)
    monkeypatch.setattr(array_files, "_MOST_BYTES_READ_AT_ONCE", 0)
    assert table.embed(WORDS).any()
    for compose in ("mean", "first"):
        expected = table.embed(WORDS, compose)
        np.testing.assert_array_equal(read_lookups(tmp_path).embed(WORDS, compose), expected)
