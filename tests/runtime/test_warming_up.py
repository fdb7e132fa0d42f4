"""Compiling the fit's loops in a second process."""

import subprocess

import pytest

from satweedie.fit.fast import kernels, scattered
from satweedie.pipeline import warming_up
from satweedie.runtime.loop_cache import awaits_its_first_compiling
from satweedie.settings.stages import FitSettings


@pytest.mark.parametrize(
    ("is_first", "threads", "text_bytes", "helpers"),
    [(True, 2, 1e6, 1), (False, 2, 1e6, 0), (True, 1, 1e6, 0), (True, 2, 1e3, 0)],
)
def test_only_a_first_run_with_a_core_to_spare_has_one_and_it_ends_with_the_run(
    monkeypatch, is_first, threads, text_bytes, helpers
):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    monkeypatch.setattr(warming_up, "awaits_its_first_compiling", lambda _: is_first)
    with warming_up.compiling_the_fit(FitSettings(threads=threads), text_bytes):
        assert [helper.poll() for helper in started] == [None] * helpers
    assert all(helper.returncode is not None for helper in started)


def test_its_small_fit_reaches_the_large_loops():
    warming_up.fit_a_small_matrix()
    assert scattered._write_terms.signatures
    assert not awaits_its_first_compiling(kernels.write_terms)
