"""Two real gloo processes on loopback, against one process."""

import csv
import os
import pickle
import socket
import subprocess
import sys
from pathlib import Path

import lightning as L
import pytest
from samples.lightning_toys import DECODER, ITEMS, QUIET, Echo, collate, loader, named

from flcva_torch.lightning import LexiconCallback

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::lightning")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ranks")


@pytest.fixture(scope="module")
def ranks(folder):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    environment = os.environ | {
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": str(port),
        "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
        "OMP_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    command = [sys.executable, Path(__file__).with_name("worker.py")]
    processes = [
        subprocess.Popen(command, cwd=folder, env=environment | {"LOCAL_RANK": rank})
        for rank in "01"
    ]
    try:
        assert [process.wait(timeout=300) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    return [pickle.loads((folder / f"{rank}.pickle").read_bytes()) for rank in "01"]


def in_one_process(batches):
    trainer = L.Trainer(callbacks=LexiconCallback(DECODER), **QUIET)
    return trainer.validate(Echo(), batches, verbose=False)


@pytest.mark.parametrize(
    ("case", "batches"),
    [
        ("even", loader(ITEMS[:4])),
        ("padded", loader()),
        ("shuffled", loader()),
        ("own sampler", loader()),
        ("sorted batches", loader()),
        ("one item", loader(ITEMS[3:4])),
        ("cut short", loader(ITEMS[:4])),
        ("two padded loaders", [loader(ITEMS[2:]), loader()]),
        ("after fit", loader(ITEMS[2:])),
        ("uneven", loader()),
        ("empty stream", loader()),
        ("two loaders", [loader(ITEMS[:2]), loader(ITEMS[2:4])]),
    ],
)
def test_each_process_logs_the_rates_of_one_process(ranks, case, batches):
    assert ranks[0][case] == ranks[1][case] == in_one_process(batches)


def test_a_repeated_item_counts_once_in_a_test_and_in_its_worst_items(ranks, folder):
    assert ranks[0]["test"] == ranks[1]["test"] == [pytest.approx(named("test_"))]
    with open(folder / "test_worst.csv", newline="") as file:
        assert [row["reference"] for row in csv.DictReader(file)] == ["dad ab cab", "ab"]


def test_padding_that_cannot_be_found_gets_a_warning(ranks):
    assert ranks[0]["buckets"] == in_one_process(loader(ITEMS + ITEMS[:1]))
    assert any("may count 1 of the items of dataloader 0" in text for text in ranks[0]["warnings"])


def test_a_process_that_skips_validation_does_not_hold_up_the_other(ranks):
    assert [seen["empty loader"] for seen in ranks] == [in_one_process(loader()), []]
    assert all("Give each process an item" in seen["refusal"] for seen in ranks)


def test_both_processes_stop_early_together(ranks):
    assert ranks[0]["fit"] == ranks[1]["fit"] == (2, in_one_process(loader())[0])


def test_a_trainer_of_one_device_does_not_wait_for_other_processes(ranks):
    assert ranks[0]["alone"] == [pytest.approx(named("test_"))]


def test_the_worst_items_come_from_both_processes(ranks, folder):
    with open(folder / "val_worst.csv", newline="") as file:
        assert [row["reference"] for row in csv.DictReader(file)] == ["dad ab cab", "ab"]


def test_prediction_decodes_each_item_once(ranks):
    first, second = (seen["predictions"] for seen in ranks)
    assert (list(first), list(second)) == ([0, 2, 4], [1, 3])
    batch = collate(ITEMS)
    assert first | second == dict(enumerate(DECODER.decode(batch["log_probs"], batch["lengths"])))
