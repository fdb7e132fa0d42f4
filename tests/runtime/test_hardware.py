"""Decisions about GPUs, ranks and cores, on mocks."""

import builtins
import io
import os
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest
import torch

import satweedie
from satweedie import SatweedieError
from satweedie.counts.store.reader import read_only_address
from satweedie.fit import hardware, sweep
from satweedie.fit.regression import dense
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings


@pytest.fixture
def ranks(monkeypatch):
    """Rank 0 of two on a machine with CUDA. `gpus` is what each rank would report."""
    seen = SimpleNamespace(backends=[], gpus=["a", "b"])
    for name, value in {"RANK": "0", "WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)

    def gather(held, own):
        held[:] = seen.gpus if own else [None, None]

    def join(backend, timeout):
        seen.backends.append(backend)

    mocks = {"init_process_group": join, "new_group": join, "all_gather_object": gather}
    mocks |= {"is_nccl_available": lambda: True, "destroy_process_group": lambda: None}
    for name, mock in mocks.items():
        monkeypatch.setattr(torch.distributed, name, mock)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "set_device", lambda _: None)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: SimpleNamespace(uuid="a"))
    monkeypatch.setattr(
        hardware, "choose_device", lambda name, _: torch.device(name.replace("auto", "cuda"))
    )
    return seen


@pytest.mark.parametrize(("device", "backends"), [("cpu", ["gloo"]), ("auto", ["gloo", "nccl"])])
def test_only_ranks_on_gpus_use_nccl(ranks, device, backends):
    hardware.check_hardware(FitSettings(device=device), Cluster())
    assert ranks.backends == backends


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "2 ranks would share 1 GPUs"),
        ({"solver": "paper"}, "without torchrun"),
        ({"device": "cpu", "precision": "bfloat16", "power": 1.005}, "at least 1.01"),
    ],
)
def test_a_fit_that_cannot_run_is_refused_before_counting(
    ranks, corpus, tmp_path, options, message
):
    ranks.gpus, reports = ["a", "a"], []
    with pytest.raises(SatweedieError, match=message):
        satweedie.train(corpus, tmp_path / "m", progress=lambda *r: reports.append(r), **options)
    assert not reports
    assert not (tmp_path / "m").exists()


@pytest.mark.parametrize("count", [2, 3, 8])
@pytest.mark.parametrize("tallest", [100, 5000, 10**6])
def test_every_rank_gets_its_part_of_the_rows_however_large_the_gpu(count, tallest):
    spans = sweep._blocks_of(range(12288, 28000), tallest, count)
    assert [row for span in spans for row in span] == list(range(12288, 28000))
    assert max(map(len, spans)) <= tallest
    loads = [sum(map(len, spans[rank::count])) for rank in range(count)]
    assert min(loads) > 0.9 * max(loads)


def test_pinned_memory_comes_out_of_the_budget():
    settings = FitSettings(memory=700, device="cuda")
    assert 0 < settings.bytes_for_counts == settings.bytes_for_data - dense.PINNED_BYTES


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="quotas are Linux's")
def test_a_containers_cpu_quota_limits_the_threads(monkeypatch):
    quota, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, builtins.open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        builtins,
        "open",
        lambda path, *a, **k: (
            io.StringIO("300000 100000") if path == quota else opened(path, *a, **k)
        ),
    )
    assert thread_count(None) == 3


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"\\server\share\my counts.db"), "file:////server/share/my%20counts.db"),
        (PureWindowsPath(r"C:\data\c.db"), "file:///C:/data/c.db"),
        (PurePosixPath("/data/a?b#1%.db"), "file:///data/a%3Fb%231%25.db"),
    ],
)
def test_sqlite_addresses_have_no_host(path, address):
    assert read_only_address(path) == address + "?mode=ro&immutable=1"


def test_sqlite_opens_a_path_that_begins_with_two_slashes(model_folder):
    address = read_only_address(PureWindowsPath(f"/{model_folder}/counts.db"))
    with closing(sqlite3.connect(address, uri=True)) as database:
        assert database.execute("SELECT count(*) FROM vocabulary").fetchone()[0] > 10
