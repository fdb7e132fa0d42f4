"""Tagging with the context of a document."""

import json
import random

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import satweedie
from satweedie.tasks.labelled.sentence import FirstSentence, Sentence
from satweedie.tasks.labelled.splits import Splits, load_splits
from satweedie.tasks.tagging.batches import Batcher, documents_of, runs_of
from satweedie.tasks.tagging.making import TaggerOrder
from satweedie.tasks.tagging.network import DocumentMemory
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.vocabulary import Vocabulary
from satweedie.toolkit import Job, silent
from tests.tasks.toy import scores_in_order, untrained

CPU = torch.device("cpu")
CONLLU = "1\ta\t_\t_\t_\t_\t_\t_\t_\tname=O\n\n"
RECORD, MARK = (json.dumps({"tokens": [w], "tags": ["O"]}) + "\n" for w in ("a", "-DOCSTART-"))


def stories(count, seed):
    """A name stands alone, and only a sentence far below says what it names."""
    draw, sentences = random.Random(seed), []
    for _ in range(count):
        name, (cue, tag) = draw.choice("ABCD"), draw.choice([("in", "B-LOC"), ("mr", "B-PER")])
        sentences.append(FirstSentence([name], [tag]))
        sentences += [Sentence(["so", "it", "was"], ["O"] * 3)] * draw.randint(2, 4)
        sentences.append(Sentence([cue, name.lower()], ["O", tag]))
    return sentences


SPLITS = Splits(stories(60, 0), stories(20, 1), stories(20, 2))


@pytest.mark.parametrize(
    ("sentence", "mark"),
    [("a O\n\n", "-DOCSTART- O\n\n"), (CONLLU, "# newdoc id = 7\n"), (RECORD, MARK)],
)
def test_every_format_marks_documents(write, sentence, mark):
    path = write("ner", mark + sentence * 2 + mark + mark + sentence + mark + sentence * 3 + mark)
    assert documents_of(load_splits(None, (path,) * 3).test) == [range(2), range(2, 3), range(3, 6)]


def test_unmarked_sentences_are_grouped_with_their_neighbours():
    parts = documents_of([Sentence(["a"] * 10, ["O"] * 10)] * 100)
    assert parts == [range(start, start + 25) for start in range(0, 100, 25)]


@given(st.lists(st.integers(1, 200), min_size=1), st.integers(1, 90), st.booleans())
def test_runs_hold_each_sentence_once_and_in_order(lengths, words, shifted):
    document, draw = range(1, len(lengths) + 1), np.random.default_rng(0) if shifted else None
    runs = runs_of(document, np.array([9, *lengths, 9]), words, draw)
    assert all(runs)
    assert [number for run in runs for number in run] == list(document)


def test_memory_is_the_weighted_mean_of_other_mentions():
    [batch] = untrained(SPLITS, NerSettings(context=4))[2].batches(999)
    memory, states = DocumentMemory(3).requires_grad_(False), torch.randn(len(batch.places), 3)
    words = [word.lower() for sentence in SPLITS.valid for word in sentence.words]
    keys = list(zip(batch.documents.tolist(), [words[n] for n in batch.places], strict=True))
    trust = torch.log1p(memory.trust(states).exp())
    for own, found in enumerate(memory(states, batch)[:, 3:6]):
        others = [n for n, key in enumerate(keys) if key == keys[own] and n != own]
        wanted = (trust * states)[others].sum(0) / (trust[others].sum() + 0.3)
        torch.testing.assert_close(found, wanted, atol=1e-5, rtol=1e-4)


def test_a_document_is_tagged_the_same_in_any_batch():
    network, _, batcher = untrained(SPLITS, NerSettings.load("ner-best", context=6))
    assert (batcher.count(1), batcher.count(999)) == (20, 1)
    torch.testing.assert_close(*(scores_in_order(network, batcher, size) for size in (1, 999)))


@pytest.mark.parametrize("context", [0, 3])
def test_context_settles_what_a_sentence_alone_cannot(context, tmp_path):
    options = {"hidden": 8, "dropout": 0, "batch_size": 16, "learning_rate": 0.03}
    order = TaggerOrder(SPLITS, NerSettings(context=context, **options), 0, Job("ner"), "", "")
    _, predicted = order.make(tmp_path, tmp_path / "checkpoint", "", silent)
    pairs = zip(SPLITS.test, predicted, strict=True)
    share_right = np.mean([tags == sentence.tags for sentence, tags in pairs if len(tags) == 1])
    assert share_right == 1 if context else share_right < 0.8

    # A user who marks the documents gets the tags that were scored.
    lists = [w for s in SPLITS.test for w in [["-DOCSTART-"]] * s.opens_document + [s.words]]
    tagged = zip(lists, satweedie.load_tagger(tmp_path).tag_tokens(lists), strict=True)
    assert [tags for words, tags in tagged if words != ["-DOCSTART-"]] == predicted


def test_numbers_share_a_row_and_headlines_are_made_only_in_training():
    train = [Sentence(["in", "1996", "or", "7"], ["O"] * 4)]
    settings = NerSettings(zero_digits=True, headlines=1, lowercase=False, characters=2)
    vocabulary, _ = Vocabulary.with_table(train, None, settings, 0)
    assert vocabulary.words == ["in", "0000", "or", "0", "IN", "OR"]
    forms = vocabulary.read(["1996", "2024", "99"], CPU)
    assert forms.words.tolist() == [1, 1, 6]
    assert forms.letters[0].equal(forms.letters[1])
    for draw, wanted in ((None, "in 0000 or 0"), (np.random.default_rng(0), "IN 0000 OR 0")):
        [batch] = Batcher(train, vocabulary, CPU, for_training=True).batches(1, draw)
        assert [vocabulary.words[row] for row in batch.table.words[batch.forms]] == wanted.split()
