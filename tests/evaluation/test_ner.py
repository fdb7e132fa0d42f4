import json
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from seqeval.metrics import f1_score

import satweedie
from evaluation.quality.ner import grid, runs
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.vocabulary import Vocabulary
from tests.helpers import Stop
from tests.tasks.toy import toy_splits, write_columns

QUICK = "--epochs", 5, "--hidden", 16, "--batch-size", 8, "--learning-rate", 0.02, "--threads", 1


@pytest.fixture
def data(tmp_path):
    for name, split in toy_splits()._asdict().items():
        write_columns(tmp_path / "data" / f"{name}.txt", split)
    return tmp_path / "data"


def test_the_paper_preset_has_a_training_table_and_small_random_vectors():
    settings = NerSettings.load("ner-paper")
    vocabulary, table = Vocabulary.with_table(toy_splits().train, None, settings, 1)
    assert table.shape == (9, 300)
    assert 0.049 < np.abs(table).max() <= 0.05
    known = satweedie.Embeddings(["new"], np.ones((1, 300)))
    vocabulary, _ = Vocabulary.with_table(toy_splits().train, known, settings, 1)
    assert vocabulary.read(["new"], "cpu").unseen.tolist() == [[0] * 300]


@pytest.mark.parametrize(
    ("options", "torch_own", "threads"),
    [({}, 8, 8), ({}, 1, 1), ({"jobs": 2}, 8, 4), ({"threads": 6, "jobs": 2}, 1, 3)],
)
def test_a_run_keeps_to_torchs_threads_unless_it_is_told(
    monkeypatch, tmp_path, options, torch_own, threads
):
    def set_num_threads(count):
        raise Stop(count)

    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    monkeypatch.setattr(grid, "process_map", lambda work, items, workers: map(work, items))
    monkeypatch.setattr(torch, "get_num_threads", lambda: torch_own)
    monkeypatch.setattr(torch, "set_num_threads", set_num_threads)
    with pytest.raises(Stop, match=f"^{threads}$"):
        grid.run_grid(["random"], toy_splits(), tmp_path, NerSettings(**options))


@pytest.mark.parametrize(
    ("cores", "pending", "sentences", "at_once"),
    [(2, 3, 20_000, 3), (2, 6, 20_000, 2), (2, 1, 20_000, 1), (1, 3, 20_000, 1), (2, 6, 80, 1)],
)
def test_long_runs_train_side_by_side(cores, pending, sentences, at_once):
    splits = toy_splits()._replace(train=toy_splits().train * (sentences // 80))
    run = SimpleNamespace(order=SimpleNamespace(splits=splits))
    assert grid._runs_at_once(NerSettings(threads=cores, device="cpu"), [run] * pending) == at_once


def test_a_grid_end_to_end(cli, data, model_folder, write, tmp_path, monkeypatch):
    out = tmp_path / "ner"
    embeddings = [f"<b>ours={model_folder}", "random", f"other={write('v.txt', 'zebra 1 2')}"]
    command = ["satweedie-eval", "ner", "--data", data, "--out", out, "--seeds", "1,2", *QUICK]
    command += [word for embedding in embeddings for word in ("--embedding", embedding)]
    train, trained = runs.Run.train, []

    def train_until_interrupted(*arguments):
        trained.append(arguments)
        if len(trained) == 3:
            raise KeyboardInterrupt
        return train(*arguments)

    monkeypatch.setattr(runs.Run, "train", train_until_interrupted)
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
        kept = results["taggers"][run["embedding"]]
        rivals = [
            r["valid"]["entity_f1"] for r in results["runs"] if r["embedding"] == run["embedding"]
        ]
        if run["seed"] == kept["seed"]:
            assert run["valid"]["entity_f1"] == max(rivals)
            lists = [[word[0] for word in row] for row in rows]
            assert satweedie.load_tagger(out / kept["folder"]).tag_tokens(lists) == predicted
            assert kept["raw_text_f1"] == pytest.approx(run["test"]["entity_f1"])
    means = {
        name: summary["test"]["entity_f1"]["mean"] for name, summary in results["summary"].items()
    }
    assert means["<b>ours"] > 95 > means["random"]
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;ours" in page
    assert "<b>" not in page
    assert "http" not in page
    assert "different frozen" in cli(*command, "--frozen").err


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
@pytest.mark.parametrize(
    "preset", [["ner-best"], ["ner-paper", "--pooling", 8, "--frozen", "--capitals"]]
)
def test_the_presets_learn(cli, data, model_folder, tmp_path, preset, device):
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
