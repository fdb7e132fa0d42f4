"""The recipes in examples/ run, and give the model's own vectors."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import satweedie

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(EXAMPLES / name)


def test_torch(model_folder, monkeypatch):
    names = run_example(monkeypatch, "torch_embedding.py", model_folder)
    found = names["embedding"](names["batch"]).detach().flatten(0, 1).numpy()
    wanted = satweedie.load(model_folder).embed(["the", "cat", "catlike", ""])
    np.testing.assert_array_equal(found, wanted)
    assert found[2].any()


def test_spacy(model_folder, monkeypatch, tmp_path):
    nlp = run_example(monkeypatch, "spacy_vectors.py", model_folder, tmp_path / "nlp")["nlp"]
    found = [token.vector for token in nlp("The Café cats")]
    np.testing.assert_array_equal(
        found, satweedie.load(model_folder).embed(["the", "café", "cats"])
    )


@pytest.mark.parametrize("cased", [False, True])
def test_spacy_finds_capitals_inside_words(write, monkeypatch, tmp_path, cased):
    text = write(
        "text", "The cat of NASA met a dog at McMurdo.\nA dog left McMurdo for NASA.\n" * 9
    )
    model = satweedie.train(text, tmp_path / "model", dim=3, cased=cased)
    nlp = run_example(monkeypatch, "spacy_vectors.py", tmp_path / "model", tmp_path / "nlp")["nlp"]
    words = ["NASA", "McMurdo", "cat"]
    found = np.array([token.vector for token in nlp(" ".join(words))])
    np.testing.assert_array_equal(found, model.embed(words))
    assert found.any(axis=1).all()


def test_search(write, monkeypatch):
    texts = ["the cat sat on a mat", "rome and oslo are capitals", "red and blue make purple"]
    found = run_example(monkeypatch, "search.py", write("t", "\n".join(texts)), "Oslo?")["found"]
    assert [text for text, _ in found][:1] == [texts[1]]
