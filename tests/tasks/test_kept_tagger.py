"""A tagger as its user meets it: trained, saved, loaded, and given new text."""

import json
import pickle
import shutil
import sys

import numpy as np
import pytest
from seqeval.metrics import f1_score

import satweedie
from satweedie import SatweedieError
from satweedie.corpus import documents
from satweedie.tasks.labelled.sentence import entities
from satweedie.tasks.labelled.splits import load_splits
from satweedie.tasks.tagging import training
from tests.helpers import TOPICS, Stop, run, stop_at
from tests.tasks.toy import toy_splits, write_columns
from tests.test_examples import run_example

SMALL = "hidden=12\nsecond_hidden=4\ncharacters=0\nlearning_rate=0.03\ndropout=0.1\ncontext=6"
SEEN, UNSEEN, ANIMAL = TOPICS[2][0], TOPICS[2][4], TOPICS[0][0]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    (folder / "small.toml").write_text(SMALL)
    for name, split in toy_splits()._asdict().items():
        write_columns(folder / "data" / f"{name}.txt", split)
    return folder


@pytest.fixture(scope="module")
def train(inputs, model_folder):
    def train(out, data=inputs / "data", **options):
        usual = {"vectors": model_folder, "config": inputs / "small.toml", "epochs": 25}
        return satweedie.train_tagger(data, out, threads=1, **usual | options)

    return train


@pytest.fixture(scope="module")
def folder(train, inputs, model_folder):
    """A tagger whose vectors have since been deleted, and which has moved."""
    train(inputs / "made", vectors=shutil.copytree(model_folder, inputs / "vectors"))
    shutil.rmtree(inputs / "vectors")
    return (inputs / "made").rename(inputs / "tagger")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_it_stands_alone_and_scores_as_it_says(folder, inputs):
    tagger, test = satweedie.load_tagger(folder), toy_splits().test
    f1 = 100 * f1_score([s.tags for s in test], tagger.tag_tokens(s.words for s in test))
    assert tagger.about["scores"]["test"]["entity_f1"] == pytest.approx(f1)
    assert f1 > 90, "training saw none of these words"
    assert (tagger.labels, tagger.about["format_version"]) == (["LOC"], 1)
    assert (tagger.about["data"]["name"], tagger.about["vectors"]["name"]) == ("data", "vectors")
    assert {path.suffix for path in folder.iterdir()} == {".json", ".gz", ".md", ".safetensors"}
    assert not any(str(inputs).encode() in content for content in contents(folder).values())


def test_offsets_are_those_of_the_text_as_given(folder):
    tagger, text = satweedie.load_tagger(folder), f"\U0001f600e\u0301  {ANIMAL}\r\n{UNSEEN.title()}"
    found = tagger.tag([text, "", None, " \n", f"{ANIMAL} {SEEN} " * 3000])
    assert found[0][-1] == (len(text) - len(UNSEEN), len(text), "LOC", UNSEEN.title())
    assert found[1:4] == [[], [], []]
    assert [entity.text for entity in found[4]] == [SEEN] * 3000
    assert tagger.tag(text) == pickle.loads(pickle.dumps(tagger)).tag([text]) == found[:1]
    assert tagger.tag([]) == tagger.tag_tokens([]) == []
    assert list(map(len, tagger.tag_tokens([[], ["", "\ud800", 7]]))) == [0, 3]


def test_texts_and_token_lists_are_not_taken_for_each_other(folder):
    tagger = satweedie.load_tagger(folder)
    with pytest.raises(SatweedieError, match="tag_tokens takes lists"):
        tagger.tag([["a", "b"]])
    with pytest.raises(SatweedieError, match="use tag for texts"):
        tagger.tag_tokens(["a", "b"])


def test_an_unseen_word_is_normalised_as_the_training_words_were(folder, model_folder):
    model, vocabulary = satweedie.load(model_folder), satweedie.load_tagger(folder)._vocabulary
    centre = model.embed({word for s in toy_splits().train for word in s.words}).mean(0)
    centred = model.embed([UNSEEN, "catlike"]) - centre
    expected = centred / np.sqrt(np.square(centred).mean(1, keepdims=True))
    np.testing.assert_allclose(
        vocabulary.read([UNSEEN, "catlike"], "cpu").unseen, expected, atol=1e-5
    )


@pytest.mark.parametrize("frozen", ["true", "false"])
def test_an_interrupted_training_ends_with_the_same_bytes(
    train, write, tmp_path, monkeypatch, frozen
):
    monkeypatch.setattr(training, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    options, steps = {"epochs": 6, "config": write("c.toml", f"{SMALL}\nfrozen = {frozen}")}, []
    train(tmp_path / "whole", **options)
    with pytest.raises(Stop):
        train(tmp_path / "cut", progress=stop_at("Training", 0.6), **options)
    with pytest.raises(SatweedieError, match="has not finished"):
        satweedie.load_tagger(tmp_path / "cut")
    with pytest.raises(SatweedieError, match="different seed"):
        train(tmp_path / "cut", seed=5, **options)
    for _ in range(2):
        train(
            tmp_path / "cut", progress=lambda _, done, total: steps.append(done / total), **options
        )
    assert 0.5 < steps[0] < 0.7
    assert steps.count(1) == 1
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


def test_one_file_is_enough(cli, inputs, model_folder, tmp_path):
    options = (
        "--vectors",
        model_folder / "words.bin",
        "--config",
        inputs / "small.toml",
        "--epochs",
        2,
    )
    said = cli(
        "satweedie", "train-tagger", inputs / "data" / "train.txt", "--out", tmp_path, *options
    )
    assert "finds LOC, with an entity F1 of" in said.out
    assert "test" not in said.out.replace(str(tmp_path), "")
    about = satweedie.load_tagger(tmp_path).about
    assert (about["data"]["valid"]["sentences"], list(about["scores"])) == (8, ["valid"])


def test_data_without_entities_is_refused(train, write, tmp_path):
    with pytest.raises(SatweedieError, match="no entity to learn from"):
        train(tmp_path / "out", write("plain.txt", "a O\n\nb O\n"))
    assert not (tmp_path / "out").exists()


def test_what_tag_writes_is_read_back(cli, folder, write, tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MOST_CHARACTERS", 100)
    lines = [f"\U0001f600 {ANIMAL} {SEEN}", "", f"{UNSEEN}\u2028\x9b{ANIMAL}", f"{ANIMAL} " * 40]
    out = tmp_path / "tagged.jsonl"
    assert (
        cli("satweedie", "tag", folder, write("text.txt", "\n".join(lines)), "--out", out).code == 0
    )
    records = list(map(json.loads, out.read_text("utf-8").splitlines()))
    assert [record["text"] for record in records[:3]] == lines[:3]
    assert (len(records), "".join(record["text"] for record in records[3:])) == (5, lines[3])
    read = load_splits(None, (out,) * 3).test
    taken_back = [(s.words[first], label) for s in read for label, first, _ in entities(s.tags)]
    assert taken_back == [(e["text"], e["label"]) for r in records for e in r["entities"]]
    assert {(SEEN, "LOC"), (UNSEEN, "LOC")} <= set(taken_back)
    assert "--overwrite" in cli("satweedie", "tag", folder, out, "--out", out).err


def test_standard_input_is_the_default(folder):
    piped = run("satweedie", "tag", folder, "--text-field", "body", input=f'{{"body": "{SEEN}"}}\n')
    entity = {"start": 0, "end": len(SEEN), "label": "LOC", "text": SEEN}
    assert json.loads(piped.stdout) == {"text": SEEN, "entities": [entity]}


def test_a_terminal_shows_colours_and_obeys_no_text(cli, folder, write, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    shown = cli("satweedie", "tag", folder, write("text.txt", f"{SEEN} {ANIMAL} \x1b[2J")).out
    assert f"\x1b[1;36m[{SEEN}\x1b[0m\x1b[36m LOC]" in shown
    assert "\x1b[2J" not in shown


def test_spacy(folder, monkeypatch):
    nlp = run_example(monkeypatch, "spacy_entities.py", folder, ANIMAL)["nlp"]
    assert [(e.text, e.label_) for e in nlp(f"{ANIMAL} {UNSEEN}").ents] == [(UNSEEN, "LOC")]


@pytest.mark.parametrize(
    "name",
    [
        "tagger.json",
        "words.json",
        "vectors.json.gz",
        "network.safetensors",
        "vectors.safetensors",
    ],
)
def test_a_damaged_folder_is_refused(folder, tmp_path, name):
    copy, whole = shutil.copytree(folder, tmp_path / "copy"), (folder / name).read_bytes()
    for damaged in (whole[:-9], whole[:-3] + b"\1\2\3", b"{}", b'{"format_version": 2}', None):
        (copy / name).write_bytes(damaged) if damaged else (copy / name).unlink()
        with pytest.raises(SatweedieError, match="copy"):
            satweedie.load_tagger(copy)
