"""Pre-emption, late signals, requeues and repeated optimisations."""

import signal
from unittest import mock

import pytest
import yaml
from conftest import ROOT, command, status
from tensorboard.backend.event_processing import data_provider, plugin_event_multiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins import base_plugin
from tensorboard.plugins.hparams import backend_context

import spikerl
from spikerl.config.overrides import split_arguments
from spikerl.reporting.monitor import Monitor
from spikerl.runs.checkpoint import Checkpoint

SHORT = ["train.episodes=320", "evaluation.episodes=4"]


def signalling(owner, name, signals):
    """Patches a method to raise `signals[k]` in its k-th call."""
    original, calls = getattr(owner, name), iter(range(10**6))

    def patched(*arguments, **keywords):
        if number := signals.get(next(calls)):
            signal.raise_signal(number)
        return original(*arguments, **keywords)

    return mock.patch.object(owner, name, patched)


def test_under_submitit_sigterm_only_saves_and_sigusr2_requeues(tmp_path):
    saved = []

    def requeue(*_):
        saved.append(Checkpoint.load(tmp_path).trainer["episodes"])
        raise SystemExit("requeued")

    handlers = {signal.SIGTERM: lambda *_: None, signal.SIGUSR2: requeue}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        with signalling(Monitor, "observe", {2: signal.SIGTERM, 6: signal.SIGUSR2}):
            assert command("train", tmp_path, "train.episodes=1e4").error == "requeued"
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    assert saved == [7 * 32]


@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [(Monitor, "observe", 9), (spikerl.OrderXOR, "evaluate", 0), (Monitor, "log_result", 0)],
)
def test_a_late_signal_ends_a_serial_sweep_and_loses_nothing(tmp_path, owner, name, call):
    with signalling(owner, name, {call: signal.SIGTERM}):
        assert command("train", tmp_path, "-m", "seed=0,1", *SHORT).error == "143"
    assert status(tmp_path / "0") == "interrupted" and not (tmp_path / "1").exists()
    assert "Resuming at episode 320" in command("train", tmp_path, "-m", "seed=0,1", *SHORT).output
    assert status(tmp_path / "0") == status(tmp_path / "1") == "finished"


@pytest.mark.long
def test_a_requeued_script_passes_its_finished_steps(tmp_path, monkeypatch):
    table, run = ROOT / "examples" / "xor_timing.csv", tmp_path / "run"
    script = [
        ("train", run, "experiment=timing", f"task.path={table}", *SHORT),
        ("train", tmp_path / "longer", f"resume={run}", "train.episodes=640"),
        ("evaluate", tmp_path / "e", f"run={run}"),
        ("predict", tmp_path / "p", f"run={run}", f"data={table}"),
    ]
    for restarts in ("0", "1"):
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        assert [command(*step).error for step in script] == [None] * 4
    assert "never overwritten" in command(*script[2], "seed=1").error


@pytest.mark.long
def test_a_repeated_optuna_sweep_fails_nothing_and_keeps_its_best(tmp_path):
    def sweep(*options):
        assert (
            command("train", tmp_path, "-m", *SHORT, "hydra.sweeper.n_trials=2", *options).error
            is None
        )
        return yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())["best_value"]

    seeded = ["hydra/sweeper=tune", "optimizer.lr=tag(log,interval(0.005,0.02))"]
    best = sweep(*seeded)
    assert sweep(*seeded) == best and len(list(tmp_path.glob("*/summary.json"))) == 2
    assert sweep("hydra/sweeper=optuna", "optimizer.lr=interval(1e-9,1e-8)") == best
    assert [status(path.parent) for path in tmp_path.glob("*/summary.json")] == ["finished"] * 4


@pytest.mark.parametrize(
    ("typed", "passed"),
    [
        ("task.env=choice(A-v1, B/c-v0)", "task.env=choice('A-v1','B/c-v0')"),
        ("task.path=choice('a,b.csv',c)", "task.path=choice('a,b.csv',c)"),
        ("task.label=shuffle(a,b)", "task.label=shuffle(a,b)"),
        ("task.ignore=choice([a],[b,c])", "task.ignore=choice([a],[b,c])"),
    ],
)
def test_sweep_functions_reach_hydra_whole(typed, passed):
    assert split_arguments(["-m", typed]) == ([passed], ["-m"])


def test_the_hparams_tab_has_the_columns_of_every_kind_of_run(tmp_path):
    command("train", tmp_path / "a", *SHORT)
    command("train", tmp_path / "b", *SHORT, "neuron=lif", "experiment=yin_yang")
    events = (
        plugin_event_multiplexer.EventMultiplexer().AddRunsFromDirectory(str(tmp_path)).Reload()
    )
    provider = data_provider.MultiplexerDataProvider(events, str(tmp_path))
    tab, request = (
        backend_context.Context(base_plugin.TBContext(data_provider=provider)),
        RequestContext(),
    )
    known = (
        tab.hparams_metadata(request, ""),
        tab.hparams_from_data_provider(request, "", limit=None),
    )
    experiment = tab.experiment_from_metadata(request, "", True, *known)
    assert {"seed", "neuron.g_k", "neuron.v_reset"} <= {
        info.name for info in experiment.hparam_infos
    }
    assert "final/validation_accuracy" in {info.name.tag for info in experiment.metric_infos}
