import json
import subprocess
import sys
from functools import partial

import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie.jobs.outputs import Output
from tests.helpers import run, stored_tables


def test_count_then_fit_equals_train(cli, corpus, vocab, model_folder, tmp_path):
    counts, model = tmp_path / "c.db", tmp_path / "m"
    assert cli("satweedie", "count", corpus, "--out", counts, "--tokenizer", vocab).code == 0
    assert cli("satweedie", "fit", counts, "--out", model, "--dim", 6).code == 0
    assert (model / "vectors.bin").read_bytes() == (model_folder / "vectors.bin").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.db", "m"]


def test_standard_input(corpus, vocab, model_folder, tmp_path):
    arguments = "count", "-", "--out", tmp_path / "c.db", "--tokenizer", vocab
    assert run("satweedie", *arguments, input=corpus.read_text("utf-8")).returncode == 0
    assert stored_tables(tmp_path / "c.db") == stored_tables(model_folder / "counts.db")


def test_export_similar_and_tokenize(cli, model_folder, vocab, write, tmp_path):
    words = write("words.txt", "Cats\r\nreddog\r\n".encode("utf-16"))
    cli(
        "satweedie",
        "export",
        model_folder,
        "--out",
        tmp_path / "w.kv",
        "--words",
        words,
        "--side",
        "concat",
    )
    assert KeyedVectors.load(str(tmp_path / "w.kv")).vectors.shape == (2, 12)
    nearest = satweedie.load(model_folder).similar("[red]", 1)[0][0]
    assert cli("satweedie", "similar", model_folder, "[red]", "--top", 1).out.split()[::3] == [
        "[red]",
        nearest,
    ]
    for flags, text in [([], "cat ##s\nred ##dog\n\n"), (["--whole-words"], "cats\nreddog\n\n")]:
        cli(
            "satweedie",
            "tokenize",
            words,
            "--out",
            tmp_path / "t",
            "--tokenizer",
            vocab,
            "--overwrite",
            *flags,
        )
        assert (tmp_path / "t").read_text() == text


def test_inspect_prints_the_table_and_draws(cli, model_folder, tmp_path):
    printed = cli("satweedie", "inspect", model_folder, "--plots", tmp_path / "plots").out
    assert "delta high" in printed
    drawn = {
        path.stem for path in (tmp_path / "plots").iterdir() if path.read_bytes()[1:4] == b"PNG"
    }
    assert drawn == {"mean-variance", "skewness", "heat-map", "loss"}
    facts = json.loads(cli("satweedie", "inspect", model_folder / "counts.db", "--json").out)
    assert sum(line["rows"] for line in facts["dispersion"]) == facts["tokens"]


def test_triples_to_recommendations(cli, write, tmp_path):
    triples = write(
        "plays.csv", "user,item,n\nann,[bold]a,9\nann,b,9\nbob,b,9\ncat,c,9\ncat,$x^$,1\n"
    )
    assert (
        cli("satweedie", "fit", triples, "--out", tmp_path / "m", "--dim", 1, "--ridge", 0.1).code
        == 0
    )
    for asked in (["bob"], ["--item", "b=9"]):
        assert "[bold]a" in cli("satweedie", "recommend", tmp_path / "m", *asked, "--top", 1).out
    assert cli("satweedie", "inspect", triples, "--plots", tmp_path / "plots").code == 0


def test_flags_override_a_file_and_unknown_keys_are_named(cli, corpus, write, tmp_path):
    config = write(
        "my.toml", "[count]\nmin-count = 2\n[fit]\ndim = 3\nseed = 5\n".encode("utf-8-sig")
    )
    cli("satweedie", "train", corpus, "--out", tmp_path / "m", "--config", config, "--dim", 4)
    settings = satweedie.load(tmp_path / "m").settings
    assert (settings["min_count"], settings["dim"], settings["seed"]) == (2, 4, 5)
    result = cli(
        "satweedie",
        "count",
        corpus,
        "--out",
        tmp_path / "c",
        "--config",
        write("b.toml", "windw = 3"),
    )
    assert "unknown setting 'windw'; did you mean 'window'?" in result.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train missing.txt --out m", "missing.txt: no such file"),
        ("train empty.txt --out m", "empty"),
        ("train text.txt --out m --dim 0", "dim is '0'"),
        ("train text.txt --out m --script klingon", "script is"),
        ("train text.txt --out m --config nope", "presets: "),
        ("train text.txt --out m --tokenizer vocab.txt", "vocab.txt: no such file"),
        ("train text.txt --out m --update adam", "--solver paper"),
        ("train text.txt --out .", "--overwrite"),
        ("train text.txt --out empty.txt", "not a folder"),
        ("count text.txt --out text.txt", "also an input"),
        ("count text.txt --out text.txt --overwrite", "also an input"),
        ("count text.txt --out c.db --encoding nope", "unknown --encoding"),
        ("fit text.txt --out m", "line 1"),
        ("merge text.txt --out c.db", "not a counts file"),
        ("similar . cat", "not a model folder"),
        ("inspect missing.db", "no such file"),
    ],
)
def test_errors_are_one_line_and_leave_nothing(cli, write, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write("empty.txt", "")
    write("text.txt", "cat dog\n" * 9)
    result = cli("satweedie", *arguments.split())
    assert result.code == 1
    assert len(result.err.splitlines()) == 1
    assert cause in result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.txt", "text.txt"]


def test_only_the_same_job_may_reuse_an_output(cli, corpus, tmp_path):
    command = "satweedie", "train", corpus, "--out", tmp_path / "m", "--dim"
    assert cli(*command, 3).code == 0
    (tmp_path / "m" / "notes.txt").write_text("mine")
    assert "already holds" in cli(*command, 3).err
    assert "--overwrite" in cli(*command, 4).err
    assert satweedie.load(tmp_path / "m").settings["dim"] == 3
    assert cli(*command, 4, "--overwrite").code == 0
    assert (tmp_path / "m" / "notes.txt").read_text() == "mine"


def test_two_runs_cannot_share_an_output(corpus, tmp_path):
    with Output(tmp_path / "c.db") as first:
        second = run("satweedie", "count", corpus, "--out", tmp_path / "c.db", "--overwrite")
        assert first.staging.exists()
    assert "another run is writing" in second.stderr


def test_help_and_look_ups_do_not_import_torch(model_folder):
    script = f"""
import sys, satweedie, satweedie.cli.main, evaluation.cli.main
for app in (satweedie.cli.main.app, evaluation.cli.main.app):
    app(["--help"], standalone_mode=False)
satweedie.load({str(model_folder)!r}).similar("cats")
sys.exit("torch" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_known_words_are_looked_up_without_the_slow_imports(model_folder):
    script = f"""
import sys, satweedie
model = satweedie.load({str(model_folder)!r})
model.embed(["cat"])
print(sys.modules.keys() & {{"scipy.sparse", "pydantic", "smart_open", "numba"}})
print(model.embed(["catdog"]).any())"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == ["set()", "True"], result.stderr


def test_the_demo_learns_real_neighbours(tmp_path, cli, monkeypatch):
    # The tutorial's test trains the whole preset.
    shorter = partial(satweedie.train, vocab_size=6000, core_rows=4200, max_iter=2, tol=0)
    monkeypatch.setattr(satweedie, "train", shorter)
    assert "WordSim-353 similarity" in cli("satweedie", "demo", "--out", tmp_path / "demo").out
    vectors = KeyedVectors.load_word2vec_format(tmp_path / "demo" / "vectors.bin", binary=True)
    assert "four" in dict(vectors.most_similar("three", topn=5))
