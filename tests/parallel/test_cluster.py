import socket
import sys

import pytest

from simopt.parallel import cluster

SWEEP = "READ KKDP; RANGE V1 50 60 1"


@pytest.fixture
def start_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")

    def start(workers):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=tmp_path,
        )

    return start


def test_a_cluster_gives_what_one_process_gives(cli, spruce, start_cluster):
    script = f"{spruce}; SIMULATE 9; OPTIMIZE GLOBAL 100; {SWEEP}"
    with start_cluster(workers=2) as local:
        shared = cli("--json", "--scheduler", local.scheduler_address, "-c", script)
        assert local.scheduler.n_tasks > 10
    assert shared.status == 0
    assert shared.out == cli("--json", "-c", script).out


def test_a_cluster_with_no_worker_is_an_error(cli, start_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 1)
    with start_cluster(workers=0) as local:
        assert "has no worker" in cli("--scheduler", local.scheduler_address, "-c", SWEEP).err


def test_a_scheduler_that_does_not_answer_is_an_error(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ran = cli("--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "-c", SWEEP)
    assert ran.status == 1
    assert "cannot reach a Dask scheduler" in ran.err


def test_without_dask_the_error_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in cli("--scheduler", "never-dialled", "-c", SWEEP).err
