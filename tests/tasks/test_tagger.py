import copy
import itertools
import random

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from seqeval.metrics import f1_score
from seqeval.metrics.sequence_labeling import get_entities
from sklearn.metrics import f1_score as token_f1_score

from satweedie.tasks.labelled.sentence import Sentence, entities
from satweedie.tasks.tagging.crf import Crf
from satweedie.tasks.tagging.lstm import BiLstm
from satweedie.tasks.tagging.scoring import match_counts, paired_bootstrap, score
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.training import _Optimizer, budget_warnings, budgeted_epochs
from tests.tasks.toy import scores_in_order, toy_splits, untrained

CONLL = 14_041


def test_scores_agree_with_seqeval_and_scikit_learn():
    draw, labels = random.Random(0), ["O", "O", "B-A", "I-A", "B-B", "I-B"]
    gold, predicted = ([draw.choices(labels, k=6) for _ in range(50)] for _ in range(2))
    sentences = [Sentence(list("abcdef"), tags) for tags in gold]
    scores = score(sentences, predicted, [])
    assert scores["entity_f1"] == pytest.approx(100 * f1_score(gold, predicted))
    assert scores["unseen_entity_f1"] == pytest.approx(scores["entity_f1"])
    weighted = token_f1_score(np.ravel(gold), np.ravel(predicted), average="weighted")
    assert scores["token_weighted_f1"] == pytest.approx(100 * weighted)

    test, train = [Sentence(["Oslo", "Bern"], ["B-A", "B-A"])], [Sentence(["OSLO"], ["B-A"])]
    assert score(test, [["B-A", "O"]], train)["unseen_entity_f1"] == 0
    assert score(test, [["O", "B-A"]], train)["unseen_entity_f1"] == 100


def test_the_bootstrap_is_paired():
    gold = [Sentence(["a"], ["B-A"])] * 400
    better, worse = (
        match_counts(gold, [["B-A"]] * n + [["B-B"]] * (400 - n))[None] for n in (240, 200)
    )
    assert paired_bootstrap(worse, worse) == {"difference": 0, "low": 0, "high": 0}
    margin = 196 * np.sqrt(0.1 * 0.9 / 400)
    expected = {"difference": 10, "low": 10 - margin, "high": 10 + margin}
    assert paired_bootstrap(better, worse) == pytest.approx(expected, abs=0.4)


@given(st.lists(st.sampled_from(["O", *(f"{m}-{k}" for m in "BIESLUM" for k in "AB"), "B", "I"])))
def test_entities_are_seqevals(tags):
    as_bioes = str.maketrans("LUM", "ESI")
    usual = [t if t == "O" else f"{t[0].translate(as_bioes)}-{t[2:] or 'ENTITY'}" for t in tags]
    assert entities(tags) == get_entities(usual)


def test_the_crf_and_its_gradients_equal_enumeration():
    torch.manual_seed(0)
    crf, lengths = Crf(3), np.array([4, 1, 2])
    scores, gold = (3 * torch.randn(7, 3)).requires_grad_(), torch.randint(3, (7,))
    for parameter in crf.parameters():
        parameter.data.normal_()
    loss, best = 0, []
    for own, tags in zip(scores.split(list(lengths)), gold.split(list(lengths)), strict=True):
        totals = {
            path: crf.start[path[0]]
            + crf.end[path[-1]]
            + sum(own[step, tag] for step, tag in enumerate(path))
            + sum(crf.transitions[pair] for pair in itertools.pairwise(path))
            for path in itertools.product(range(3), repeat=len(own))
        }
        loss += torch.stack([*totals.values()]).logsumexp(0) - totals[tuple(tags.tolist())]
        best += max(totals, key=totals.get)
    assert crf.decode(scores, lengths).tolist() == best
    ours, inputs = crf.loss(scores, gold, lengths), [scores, *crf.parameters()]
    torch.testing.assert_close(ours, loss)
    torch.testing.assert_close(*(torch.autograd.grad(2 * own, inputs) for own in (ours, loss)))


@pytest.mark.parametrize(("hidden", "bfloat16"), [(5, False), (16, False), (37, False), (37, True)])
def test_the_lstm_and_its_gradients_equal_torchs_on_each_run_alone(hidden, bfloat16):
    torch.manual_seed(0)
    lstm, lengths = BiLstm(7, hidden), np.array([9, 9, 5, 4, 4, 3, 2, 1, 1])
    inputs = (3 * torch.randn(lengths.sum(), 7)).requires_grad_()
    both = (
        lstm.states(inputs, lengths, bfloat16),
        torch.cat([lstm(run)[0] for run in inputs.split(lengths.tolist())]),
    )
    slopes, leaves = torch.randn_like(both[0]), [inputs, *lstm.parameters()]
    results = [(own, *torch.autograd.grad(own, leaves, slopes)) for own in both]
    for ours, theirs in zip(*results, strict=True):
        assert (ours - theirs).norm() < (0.02 if bfloat16 else 1e-5) * theirs.norm()
    with torch.no_grad():
        assert torch.equal(lstm.states(inputs, lengths, bfloat16), both[0])


@pytest.mark.parametrize("config", [None, "ner-paper", "ner-best"])
def test_a_sentence_scores_the_same_in_any_batch(config):
    splits, settings = toy_splits(), NerSettings.load(config, capitals=True, context=0)
    network, _, batcher = untrained(splits._replace(valid=splits.train + splits.test), settings)
    torch.testing.assert_close(*(scores_in_order(network, batcher, size) for size in (1, 999)))
    losses = (sum(network.loss(network(b), b) for b in batcher.batches(n)) for n in (1, 999))
    torch.testing.assert_close(*losses, rtol=1e-5, atol=1e-5)


def test_the_optimizer_is_adamw_with_sparse_adam_for_the_words():
    settings = NerSettings(hidden=4, dropout=0, weight_decay=0.1, decay=False, random_dim=3)
    ours, _, batcher = untrained(toy_splits(), settings)
    theirs = copy.deepcopy(ours)
    table, *dense = theirs.parameters()
    oracles = (
        torch.optim.SparseAdam([table], 0.005),
        torch.optim.AdamW(dense, 0.005, weight_decay=0.1),
    )
    optimizer = _Optimizer(ours, settings, 99)
    for step, batch in enumerate(batcher.batches(2)):
        optimizer.step(ours.loss(ours(batch), batch) / 10, step)
        (theirs.loss(theirs(batch), batch) / 10).backward()
        for oracle in oracles:
            oracle.step()
            oracle.zero_grad()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), rtol=0, atol=2e-4)


@pytest.mark.parametrize(
    ("config", "options", "sentences", "epochs"),
    [
        (None, {}, CONLL, 8),
        (None, {}, 10 * CONLL, 8),
        (None, {}, CONLL // 4, 32),
        (None, {}, 10, 100),
        (None, {"min_steps": 0}, CONLL // 4, 8),
        (None, {"epochs": 5}, CONLL // 4, 5),
        (None, {"epochs": 5, "min_steps": 550}, CONLL // 4, 10),
        ("ner-best", {}, CONLL, 16),
        ("ner-best", {}, CONLL // 4, 64),
        ("ner-best", {"epochs": 5}, CONLL // 4, 5),
        ("ner-paper", {}, CONLL // 4, 15),
    ],
)
def test_small_sets_get_more_epochs_unless_they_are_given(config, options, sentences, epochs):
    assert budgeted_epochs(NerSettings.load(config, **options), sentences) == epochs


def test_few_steps_are_reported_whatever_the_curves_show():
    [warning] = budget_warnings(NerSettings(epochs=8), CONLL // 4)
    assert "only 440 steps" in warning
    assert "32 epochs" in warning
    assert not budget_warnings(NerSettings(epochs=5), CONLL)
    assert not budget_warnings(NerSettings.load("ner-paper"), 10)
