"""What every benchmark does with an output folder that is unfinished, finished, or another's."""

import json

import numpy as np
import pytest
from jinja2 import Template

import satweedie
from evaluation.cost.dump import benchmark as dump
from evaluation.cost.footprint import benchmark as footprint
from evaluation.cost.growth import benchmark as growth
from evaluation.cost.speed.stopwatch import Usage
from evaluation.cost.speed.systems import Bench
from satweedie.tasks.reports import page
from tests.helpers import Language, Stop, stop_at

GROWING = ["ner", "growth"]
BENCHMARKS = ["simulation", "recommend", "scaling", "speed", "dump", "footprint", "extend"]


@pytest.fixture
def run(cli, write, corpus, vocab, model_folder, tmp_path, monkeypatch):
    """Runs a tiny benchmark into `out`. Its child processes and its charts are stood in for."""

    def measure(command, stdout=None, **_):
        if "--out" in command:
            out = command[command.index("--out") + 1]
            if "train" in command:
                out.mkdir(exist_ok=True)
                for file in model_folder.iterdir():
                    (out / file.name).write_bytes(file.read_bytes())
            else:
                out.write_bytes((model_folder / "counts.db").read_bytes())
        elif stdout and stdout.is_relative_to(tmp_path):
            stdout.write_text("1")
        return Usage(1, 1, 1)

    def train(self, system, out):
        out.write_text("cat 1 2\ndog 2 1\nred 1 1\n")
        return {"fit": Usage(1, 1)}

    for module in (dump, footprint, growth):
        monkeypatch.setattr(module, "measure", measure)
    monkeypatch.setattr(Bench, "train", train)
    monkeypatch.setattr(Bench, "tokenize", lambda *_: Usage(1, 1))
    monkeypatch.setattr(dump, "write_dump", lambda path, size: size)
    monkeypatch.setattr(dump, "OTHER_FORMS", {})
    monkeypatch.setattr(growth, "write_shards", lambda *_: [corpus])
    monkeypatch.setattr(growth, "recovered", lambda vectors: {})
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    np.save(tmp_path / "y.npy", np.random.default_rng(0).poisson(1, (12, 20)))
    language = Language()
    language.keyed(language.words).save_word2vec_format(tmp_path / "given.txt")
    tagged = "".join(f"{word} O\n" * 3 + "Oslo B-LOC\n\n" for word in language.words[:300])
    for split in ("train", "test"):
        write(f"data/{split}.txt", tagged)
    tagger = (
        "--data",
        tmp_path / "data",
        "--config",
        write("ner.toml", "seeds = [1]\nepochs = 1\nhidden = 2"),
    )
    pairs = "--pairs", write("pairs.txt", "cat dog 9\ncat red 1\n")
    options = {
        "ner": [*tagger, "--embedding", "random,dim=2"],
        "growth": ["--words", "1k", "--no-cbow"],
        "simulation": ["--words", 4, "--dim", 1, "--max-iter", 1, "--n-epoch", 1, "--jobs", 1],
        "recommend": [tmp_path / "y.npy", "--trials", 1, "--dim", 1],
        "scaling": ["--size", 100, "--dim", 1],
        "speed": [corpus, *pairs, "--tokenizer", vocab, "--systems", "glove"],
        "dump": [],
        "footprint": [corpus],
        "extend": [*tagger, *pairs, "--vectors", tmp_path / "given.txt"],
    }
    programs = [write(f"glove/{n}", "") for n in ("vocab_count", "cooccur", "shuffle", "glove")]
    options["speed"] += ["--glove-bin", programs[0].parent]
    return lambda name, *more: cli(
        "satweedie-eval", name, *options[name], "--out", tmp_path / "out", *more
    )


def interrupted_in_its_report(run, name, monkeypatch):
    write_text = page.write_text

    def write_until_the_results(path, text):
        if path.name == "results.json" and path.parent.name == "out":
            raise KeyboardInterrupt
        write_text(path, text)

    with monkeypatch.context() as patch:
        patch.setattr(page, "write_text", write_until_the_results)
        assert run(name).code == 130


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", BENCHMARKS + GROWING)
def test_only_an_unfinished_benchmark_is_replaced_unasked(run, name, tmp_path, monkeypatch):
    out = tmp_path / "out"
    interrupted_in_its_report(run, name, monkeypatch)
    assert (out / "report.html").exists()
    repeated = run(name)
    assert repeated.code == 0, repeated.err
    assert "settings" in json.loads((out / "results.json").read_text())
    assert not (out / ".partial").exists()

    finished, again = contents(out), run(name)
    assert contents(out) == finished
    assert (again.code, "pass --overwrite" in again.err) == (
        (0, False) if name in GROWING else (1, True)
    )


def test_a_benchmark_that_stopped_before_its_report_may_be_repeated(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Template, "render", interrupt)
        assert run("speed").code == 130
    assert "an unfinished run has different dim" in run("speed", "--dim", 7).err
    assert "cannot run 'nothing'" in run("speed", "--systems", "nothing", "--overwrite").err
    monkeypatch.setattr(Bench, "train", interrupt)
    assert run("speed").code == 0


def test_overwrite_replaces_finished_results(run, tmp_path):
    assert run("dump").code == run("dump", "--megabytes", 3, "--overwrite").code == 0
    assert json.loads((tmp_path / "out" / "results.json").read_text())["megabytes"] == 3


def test_an_unfinished_training_is_left_alone(run, corpus, vocab, tmp_path):
    out = tmp_path / "out"
    with pytest.raises(Stop):
        satweedie.train(corpus, out, tokenizer=vocab, dim=2, progress=stop_at("Fitting", 0))
    before = contents(out)
    for name in BENCHMARKS + GROWING:
        assert "holds an unfinished train run" in run(name).err, name
    assert contents(out) == before


@pytest.mark.parametrize("name", GROWING)
def test_kept_runs_are_left_alone_by_other_benchmarks(run, name, monkeypatch):
    interrupted_in_its_report(run, name, monkeypatch)
    assert f"holds an unfinished {name} run" in run("dump").err
    assert run(name).code == 0
    for other in ("dump", *set(GROWING) - {name}):
        assert run(other).code == 1


def test_a_refused_change_of_settings_leaves_the_results_finished(run):
    assert run("ner").code == 0
    assert "different hidden" in run("ner", "--hidden", 3).err
    assert "pass --overwrite" in run("dump").err


def test_growth_says_which_release_measured_a_size(run, monkeypatch):
    made_by = satweedie.__version__
    assert "measured by" not in run("growth").err
    monkeypatch.setattr(satweedie, "__version__", "9.0.0")
    later = run("growth")
    assert later.code == 0
    assert f"1,000 words were measured by satweedie {made_by}" in later.err
