import errno
import itertools
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import satweedie
from satweedie import SatweedieError
from satweedie.fit import loop
from satweedie.runtime.pools import process_map
from satweedie.tokens import sentences
from tests.helpers import Stop, run, stop_at

INTERRUPTED = Path(__file__).with_name("interrupted.py")


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(sentences, "BLOCK_CHARACTERS", 4096)
    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)


def assert_same_model(folder, reference):
    assert sorted(os.listdir(folder)) == sorted(os.listdir(reference))
    for name in ("counts.db", "vectors.bin", "parameters.safetensors"):
        assert (folder / name).read_bytes() == (reference / name).read_bytes()


def test_a_killed_run_carries_on(corpus, vocab, tmp_path):
    """One output is killed again and again, while counting, merging and fitting."""
    out = tmp_path / "m"
    arguments = [
        "train",
        corpus,
        "--out",
        out,
        "--tokenizer",
        vocab,
        "--dim",
        6,
        "--part-size",
        2000,
    ]
    arguments += ["--tol", 0, "--max-iter", 40]
    stops = [("SIGKILL", 8), ("SIGINT", 25), ("SIGKILL", 45), ("SIGKILL", 45), ("SIGINT", 6)]
    reached = []
    for signal, renames in stops:
        command = [sys.executable, INTERRUPTED, signal, renames, *arguments]
        result = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, timeout=120
        )
        assert "Traceback" not in result.stderr
        assert result.returncode in (-9, 130)
        with pytest.raises(SatweedieError):
            satweedie.load(out)
        reached.append(result.stderr)
    assert any("checkpoint of the count" in printed for printed in reached)
    assert any("checkpoint of the fit" in printed for printed in reached)
    for folder in (out, tmp_path / "whole"):
        satweedie.train(corpus, folder, tokenizer=vocab, dim=6, tol=0, max_iter=40)
    assert_same_model(out, tmp_path / "whole")


def test_a_full_disk_at_any_write_loses_nothing(corpus, vocab, tmp_path, monkeypatch):
    options = {"tokenizer": vocab, "dim": 4, "max_iter": 3, "part_size": 4000}
    satweedie.train(corpus, tmp_path / "whole", **options)
    replace = os.replace
    for failing in itertools.count():
        calls, out = itertools.count(), tmp_path / str(failing)

        def replace_until_full(source, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace_until_full)
            try:
                satweedie.train(corpus, out, **options)
                break
            except (OSError, satweedie.SatweedieError) as error:
                assert "No space left" in str(error) or "the disk is full" in str(error)
                assert not (out / "model.json").exists()
        satweedie.train(corpus, out, **options)
        assert_same_model(out, tmp_path / "whole")
    assert failing > 15


def test_a_real_write_failure_is_one_line(corpus, vocab, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    # The limit would also stop compiled loops from being kept.
    satweedie.count(corpus, tmp_path / "first.db", tokenizer=vocab).close()
    arguments = "count", corpus, "--out", tmp_path / "c.db", "--tokenizer", vocab
    result = run("satweedie", *arguments, preexec_fn=limit_file_size)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "disk is full" in result.stderr
    assert not (tmp_path / "c.db").exists()


@pytest.mark.parametrize("share", [0.3, 0.8])
@pytest.mark.parametrize(
    "solver",
    [{}, {"precision": "bfloat16"}, {"solver": "exact"}, {"solver": "paper", "update": "adam"}],
)
def test_every_solver_resumes_exactly(model_folder, tmp_path, caplog, solver, share):
    caplog.set_level("INFO")
    counts, options = model_folder / "counts.db", {"dim": 4, "max_iter": 6, "tol": 0} | solver
    whole = satweedie.fit_counts(counts, tmp_path / "whole", **options)
    with pytest.raises(Stop):
        satweedie.fit_counts(counts, tmp_path / "m", progress=stop_at("Fitting", share), **options)
    resumed = satweedie.fit_counts(counts, tmp_path / "m", **options)
    assert f"after iteration {int(6 * share)}" in caplog.text
    assert resumed.vectors.tolist() == whole.vectors.tolist()


def test_changed_settings_and_inputs_are_noticed(corpus, write, tmp_path):
    text, out = write("text", corpus.read_text("utf-8")), tmp_path / "m"
    with pytest.raises(Stop):
        satweedie.train(text, out, dim=4, progress=stop_at("Fitting", 0.05))
    with pytest.raises(SatweedieError, match="different dim"):
        satweedie.train(text, out, dim=5)
    write("text", "cat dog\n" * 9)
    with pytest.raises(SatweedieError, match="different inputs"):
        satweedie.train(text, out, dim=4)
    assert satweedie.train(text, out, dim=4, overwrite=True).keys == ["cat", "dog"]


def test_overwriting_resumes_too(corpus, tmp_path):
    options, stages = {"dim": 4, "overwrite": True}, set()
    with pytest.raises(Stop):
        satweedie.train(corpus, tmp_path / "m", progress=stop_at("Fitting", 0.05), **options)
    satweedie.train(
        corpus, tmp_path / "m", progress=lambda s, *_: stages.add(s), whiten=0, **options
    )
    assert "Fitting" in stages
    assert "Reading" not in stages


def test_a_job_too_large_for_memory_is_refused_up_front(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("", (), {"available": 10}))
    with pytest.raises(SatweedieError, match=r"needs about .* lower --dim"):
        satweedie.factorize([[1, 2]])


def test_a_dead_worker_is_an_error_not_a_hang():
    with pytest.raises(SatweedieError, match="worker process died"):
        list(process_map(os._exit, [1, 1], 2))


def test_workers_do_not_outlive_a_killed_parent():
    script = """
import time
from satweedie.runtime.pools import process_map
for _ in process_map(time.sleep, [0, 600, 600], 2):
    print(flush=True)"""
    with psutil.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        parent.stdout.readline()
        workers = parent.children(recursive=True)
        parent.kill()
    assert workers

    def alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, workers))
