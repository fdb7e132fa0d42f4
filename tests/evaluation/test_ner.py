import itertools
import json
import random

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from seqeval.metrics import f1_score
from sklearn.metrics import f1_score as token_f1_score

from evaluation.quality.ner import grid
from evaluation.quality.ner.tables import EmbeddingSpec, WordTable
from satweedie import SatweedieError
from satweedie.tasks.labelled.columns import read_columns
from satweedie.tasks.labelled.sentence import Sentence
from satweedie.tasks.labelled.splits import Splits, load_splits
from satweedie.tasks.tagging.batches import Batcher
from satweedie.tasks.tagging.crf import Crf
from satweedie.tasks.tagging.numbering import Numbering
from satweedie.tasks.tagging.scoring import match_counts, paired_bootstrap, score
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.tagger import Tagger
from tests.helpers import TOPICS

SCHEMES = {"IOB1": "IIII", "BIO": "BBII", "BIOES": "SBIE", "BILOU": "UBIL"}
SPANS = st.lists(
    st.tuples(st.sampled_from(["O", "PER", "work-of-art"]), st.integers(1, 3)), min_size=1
)
QUICK = "--epochs", 5, "--hidden", 16, "--batch-size", 8, "--learning-rate", 0.02, "--threads", 1


def tagged(spans, scheme):
    tags = []
    for kind, length in spans:
        single, first, inside, last = SCHEMES[scheme]
        marks = [single] if length == 1 else [first, *inside * (length - 2), last]
        if scheme == "IOB1" and tags and tags[-1][2:] == kind:
            marks[0] = "B"
        tags += ["O" if kind == "O" else f"{mark}-{kind}" for mark in marks]
    return tags


def toy_splits():
    """Cities are entities. Two of them, and two of each other topic, appear only at test time."""
    draw = random.Random(0)

    def sentences(count, words):
        pool = [word for topic in TOPICS for word in topic[words]]
        for _ in range(count):
            chosen = draw.choices(pool, k=draw.randint(1, 6))
            yield Sentence(chosen, ["B-LOC" if word in TOPICS[2] else "O" for word in chosen])

    return Splits(
        *(list(sentences(*plan)) for plan in [(80, slice(3)), (20, slice(3)), (40, slice(3, 5))])
    )


@pytest.fixture
def data(write, tmp_path):
    for name, split in toy_splits()._asdict().items():
        lines = ("".join(f"{w} {t}\n" for w, t in zip(*s, strict=True)) for s in split)
        write(f"data/{name}.txt", "\n".join(lines))
    return tmp_path / "data"


@given(
    st.lists(SPANS, min_size=1, max_size=4),
    st.sampled_from(list(SCHEMES)),
    st.sampled_from([" ", "\t", " NN  "]),
)
def test_every_scheme_and_layout_gives_the_same_entities(write, sentences, scheme, gap):
    blocks = ["".join(f"#{gap}{tag}\r\n" for tag in tagged(spans, scheme)) for spans in sentences]
    path = write("ner.txt", "\r\n".join(["-DOCSTART- -X- O\r\n", *blocks]).encode("utf-8-sig"))
    assert [s.tags for s in read_columns(path)] == [tagged(spans, "BIO") for spans in sentences]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a B-PER\nb PER\nc O\n", "line 2: 'PER' is not a tag"),
        ("a O\nb\nc O", "line 2: expected 2"),
        ("\n", "no sentences"),
    ],
)
def test_bad_files_name_the_line(write, content, message):
    with pytest.raises(SatweedieError, match=message):
        read_columns(write("ner.txt", content))


def test_conll_has_its_published_size(shared_data):
    sizes = [
        tuple(grid._size(split).values()) for split in load_splits(str(shared_data / "conll2003"))
    ]
    assert sizes == [(14041, 203621, 23499), (3250, 51362, 5942), (3453, 46435, 5648)]


def test_the_default_data_comes_through_datasets(monkeypatch):
    import datasets

    def load_dataset(name):
        if name != "lhoestq/conll2003":
            raise ConnectionError("offline")
        split = datasets.Dataset.from_dict(
            {"tokens": [["EU", "in", "Oslo"]], "ner_tags": [[3, 0, 5]]}
        )
        return dict.fromkeys(["train", "validation", "test"], split)

    monkeypatch.setattr(datasets, "load_dataset", load_dataset)
    assert load_splits(None).valid == [Sentence(["EU", "in", "Oslo"], ["B-ORG", "O", "B-LOC"])]
    with pytest.raises(SatweedieError, match=r"offline.*--data the path"):
        load_splits("someone/else")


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


def test_the_crf_equals_enumeration():
    torch.manual_seed(0)
    crf, scores, lengths = Crf(3).requires_grad_(False), torch.randn(4, 3, 3), [4, 1, 2]
    for parameter in crf.parameters():
        parameter.normal_()
    mask, gold = torch.arange(4)[:, None] < torch.tensor(lengths), torch.randint(3, (4, 3))
    loss, decoded = 0, crf.decode(scores, mask)
    for row, length in enumerate(lengths):
        totals = {
            path: crf.start[path[0]]
            + crf.end[path[-1]]
            + sum(scores[step, row, tag] for step, tag in enumerate(path))
            + sum(crf.transitions[pair] for pair in itertools.pairwise(path))
            for path in itertools.product(range(3), repeat=length)
        }
        loss += (
            torch.stack([*totals.values()]).logsumexp(0)
            - totals[tuple(gold[:length, row].tolist())]
        )
        assert tuple(decoded[:length, row].tolist()) == max(totals, key=totals.get)
    torch.testing.assert_close(crf.loss(scores, gold, mask), loss)


@pytest.mark.parametrize("config", [None, "ner-paper", "ner-best"])
def test_padding_changes_nothing(config):
    splits, settings = toy_splits(), NerSettings.load(config, capitals=True, context=0)
    numbering = Numbering(splits, settings)
    tagger = Tagger(torch.randn(len(numbering.words), 8), numbering, settings, False).eval()
    batcher = Batcher(splits.valid, numbering, settings, torch.device("cpu"))
    [together] = batcher.batches(99)
    scores, alone = tagger(together), list(batcher.batches(1))
    for place, batch in enumerate(alone):
        torch.testing.assert_close(scores[: len(batch.mask), place], tagger(batch)[:, 0])
    torch.testing.assert_close(
        tagger.loss(scores, together), sum(tagger.loss(tagger(b), b) for b in alone)
    )


def test_the_paper_preset_has_a_training_table_and_small_random_vectors():
    settings = NerSettings.load("ner-paper")
    numbering = Numbering(toy_splits(), settings)
    table = WordTable.load(EmbeddingSpec.parse("random"), numbering, settings).prepared(
        numbering, settings, 1
    )
    assert table.shape == (15, 300)
    assert 0.049 < np.abs(table[:9]).max() <= 0.05
    assert not table[9:].any()


@pytest.mark.parametrize(
    ("options", "torch_own", "threads"),
    [({}, 8, 8), ({}, 1, 1), ({"jobs": 2}, 8, 4), ({"threads": 6, "jobs": 2}, 1, 3)],
)
def test_a_run_keeps_to_torchs_threads_unless_it_is_told(monkeypatch, options, torch_own, threads):
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    monkeypatch.setattr(torch, "get_num_threads", lambda: torch_own)
    assert grid._threads_per_run(NerSettings(**options)) == threads


def test_a_grid_end_to_end(cli, data, model_folder, write, tmp_path, monkeypatch):
    out = tmp_path / "ner"
    embeddings = [f"<b>ours={model_folder}", "random", f"other={write('v.txt', 'zebra 1 2')}"]
    command = ["satweedie-eval", "ner", "--data", data, "--out", out, "--seeds", "1,2", *QUICK]
    command += [word for embedding in embeddings for word in ("--embedding", embedding)]
    train, trained = grid.train_tagger, []

    def train_until_interrupted(*arguments):
        trained.append(arguments)
        if len(trained) == 3:
            raise KeyboardInterrupt
        return train(*arguments)

    monkeypatch.setattr(grid, "train_tagger", train_until_interrupted)
    assert "other has low coverage" in cli(*command).err
    assert not (out / "results.json").exists()
    assert cli(*command).code == 0
    assert len(trained) == 3 + 4

    results = json.loads((out / "results.json").read_text())
    for run in results["runs"]:
        text = (out / "predictions" / f"{run['embedding']}-{run['seed']}.test.txt").read_text()
        rows = [[line.split() for line in block.splitlines()] for block in text.split("\n\n")]
        gold, predicted = ([[word[n] for word in row] for row in rows] for n in (1, 2))
        assert run["test"]["entity_f1"] == pytest.approx(100 * f1_score(gold, predicted))
        assert run["epoch"] == 1 + np.argmax([point["valid_f1"] for point in run["curve"]])
    means = {
        name: summary["test"]["entity_f1"]["mean"] for name, summary in results["summary"].items()
    }
    assert means["<b>ours"] > 95 > means["random"]
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;ours" in page
    assert "<b>" not in page
    assert "http" not in page
    assert "different frozen" in cli(*command, "--frozen").err


@pytest.mark.parametrize("device", ["cpu", "cuda"])
@pytest.mark.parametrize(
    "preset", [["ner-best"], ["ner-paper", "--pooling", 8, "--frozen", "--capitals"]]
)
def test_the_presets_learn(cli, data, model_folder, tmp_path, preset, device):
    if device == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    files = [
        word for name in ("train", "valid", "test") for word in (f"--{name}", data / f"{name}.txt")
    ]
    options = "--out", tmp_path / "o", "--seeds", 1, "--device", device, *QUICK, "--config", *preset
    cli(
        "satweedie-eval",
        "ner",
        "--embedding",
        f"ours={model_folder},compose=rotary",
        *files,
        *options,
    )
    [run] = json.loads((tmp_path / "o" / "results.json").read_text())["runs"]
    assert run["valid"]["entity_f1"] > 90
