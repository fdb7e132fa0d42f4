"""Vectors whose keys carry a mark that the words of a task lack."""

import pytest

from satweedie.tasks.coverage import warn_of_low_coverage

WORDS = ["cat", "dog", "Rome", "sun"]
MISSING = dict.fromkeys(WORDS, 1)


@pytest.mark.parametrize(
    ("forms", "advice"),
    [
        (["/c/de/{}", "/c/en/{}"], "with /c/en/ (others with /c/de/); keep the keys"),
        (["en_{}"], "s|^en_||p"),
        (["ENTITY/{}"], "s|^ENTITY/||p"),
        (["fr:x{}"], "s|^fr:||p"),
        (["{}_NOUN", "{}_VERB"], "as 'cat_NOUN' does in _NOUN; remove the suffixes"),
        (["{}|NOUN"], "s,[|][A-Za-z$]+ , ,"),
        (["x{}", "y{}", "new_x{}"], "check its language, casing and tokenizer"),
    ],
)
def test_the_warning_names_the_mark(caplog, forms, advice):
    keys = [form.format(word) for form in forms for word in WORDS]
    warn_of_low_coverage("v", keys, MISSING, 8, "the words")
    assert not caplog.text
    warn_of_low_coverage("v", keys, MISSING, 5, "the words")
    assert "v has low coverage: vectors for 20.0% of the words" in caplog.text
    assert advice in caplog.text


@pytest.mark.parametrize("command", ["words", "sentences", "ner"])
def test_every_command_warns(cli, write, tmp_path, command):
    vectors = write("v.txt", "".join(f"/c/en/{w.lower()} 1 {n}\n" for n, w in enumerate(WORDS)))
    arguments = [vectors, "--pairs", write("pairs.csv", "cat,dog,1\nRome,sun,2\n")]
    if command == "ner":
        data = write("ner.txt", "cat O\nRome B-LOC\n\n" * 2)
        arguments = ["--embedding", vectors, "--train", data, "--test", data]
        arguments += ["--out", tmp_path / "out", "--epochs", 1, "--hidden", 4, "--seeds", 1]
    said = " ".join(cli("satweedie-eval", command, *arguments).err.split())
    assert "vectors for 0.0%" in said
    assert "s|^/c/en/||p" in said
