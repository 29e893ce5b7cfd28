"""spikerl.fit and spikerl.load_run."""

import logging
import os
import pickle
import shutil
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import hydra
import numpy as np
import pandas as pd
import pytest
import torch
from conftest import ROOT, STORED, XOR, command
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig

import spikerl
from spikerl.seeds import draw_seed

SHORT = ["train.episodes=640", "evaluation.episodes=8"]
SEEDS = ROOT / "examples" / "seeds.csv"


def same_weights(first, second):
    return all(map(torch.equal, first.network.parameters(), second.network.parameters()))


def process_state():
    loggers = [logging.getLogger(name) for name in (None, "spikerl")]
    return (
        list(sys.argv), dict(os.environ), os.getcwd(), threading.excepthook,  # noqa: PTH109
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        [(logger.level, list(logger.handlers)) for logger in loggers],
        torch.get_num_threads(), torch.get_rng_state().tolist(), GlobalHydra().is_initialized(),
    )  # fmt: skip


def test_fit_is_the_command_and_leaves_the_process_as_it_was(fit, tmp_path):
    theirs = command("train", tmp_path / "shell", *SHORT, "neuron=lif")
    before = process_state()
    run = fit(*SHORT, "neuron=lif")
    assert process_state() == before
    assert run.folder.parent == tmp_path / "outputs"
    assert {**run.summary, "episodes_per_second": 0} == {**theirs.summary, "episodes_per_second": 0}
    names = [
        sorted(p.name.partition(".tfevents")[0] for p in folder.iterdir())
        for folder in (run.folder, theirs.folder)
    ]
    assert names[0] == names[1] and "Result: " in (run.folder / "train.log").read_text()
    assert same_weights(run, spikerl.load_run(theirs.folder))
    assert fit(f"resume={run.folder}", "train.episodes=700").summary["episodes"] == 700


def test_fit_in_threads_keeps_runs_and_logs_apart(fit):
    before = process_state()
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda seed: fit(*SHORT, f"seed={seed}"), (1, 2, 1)))
    assert process_state() == before
    assert same_weights(runs[0], runs[2]) and not same_weights(runs[0], runs[1])
    for run in runs:
        assert (run.folder / "train.log").read_text().count("Result: ") == 1


def test_fit_inside_a_hydra_app_leaves_its_hydra_alone(fit, tmp_path, monkeypatch):
    (tmp_path / "config.yaml").write_text("width: 7")
    results = []

    @hydra.main(str(tmp_path), "config", "1.2")
    def app(config):
        theirs = HydraConfig.get()
        run = fit(*SHORT, f"network.hidden={config.width}")
        assert HydraConfig.get() is theirs and str(hydra.version.getbase()) == "1.2"
        results.append((run.network.n_neurons, hydra.compose("config").width))

    monkeypatch.setattr(sys, "argv", ["app", "hydra/job_logging=none", "hydra/hydra_logging=none"])
    app()
    assert results == [(22, 7)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train.epsiodes=5"], "Did you mean train.episodes"),
        (["experiment=papr"], "Did you mean paper"),
        (["task.group_sise=2"], "Did you mean group_size"),
        (["task.group_size=2.5"], "task.group_size=2.5 is not allowed"),
        (["task.name=os"], "choose from"),
        (["experiment=table", "task.label=x"], "task.path has no value"),
        (["seed=0,1"], "multirun"),
        (["-m", "seed=0"], "For a sweep"),
        (["experiment=sweep_noise"], "is a sweep"),
        (["seed 1"], "key=value"),
        ([["seed=1"]], "string of its own"),
        (["run=x"], "takes resume=DIR"),
    ],
)
def test_fit_raises_and_leaves_no_folder(fit, tmp_path, arguments, message):
    with pytest.raises(spikerl.InputError, match=message):
        fit(*arguments)
    assert not list(tmp_path.glob("outputs/*"))


def test_fit_reads_a_config_dir(fit, tmp_path):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    content = "# @package _global_\nnetwork:\n  hidden: 2"
    (tmp_path / "mine" / "experiment" / "small.yaml").write_text(content, "utf-16")
    assert fit("--config-dir", "mine", "experiment=small", *SHORT).network.n_neurons == 17


def test_a_table_run_takes_frames_arrays_and_files_without_its_table(fit, tmp_path):
    frame = pd.read_csv(SEEDS)
    frame.loc[:20, "coat"], frame.loc[3, "width_mm"] = None, None
    frame.insert(0, "id", range(len(frame)))
    frame.to_csv("t.csv", index=False, na_rep="NA")
    trained = fit("experiment=table", "task.path=t.csv", "task.label=variety", "train.episodes=3e4")
    new = shutil.move("t.csv", "new.csv")
    run = pickle.loads(pickle.dumps(spikerl.load_run(trained.folder)))
    test = pd.read_csv(run.folder / "split.csv").split == "test"
    answers, rows = run.predict(new), frame.drop(columns="variety")
    assert (answers == frame.variety)[test].mean() == run.summary["accuracy"] > 0.8
    shuffled = frame[frame.columns[::-1]].rename(columns=str.upper)
    for raw in (
        shuffled, frame.convert_dtypes(), rows.to_numpy(), rows.iloc[:, 1:].to_numpy().tolist(),
        rows.to_dict("list"), rows.to_dict("records"),
    ):  # fmt: skip
        assert torch.equal(run.simulate(raw).spike_times, trained.simulate(new).spike_times)
    for raw, message in (
        (rows.drop(columns="coat"), "no column 'coat'"),
        (np.ones((2, 3)), "these 4 columns: length_mm, width_mm"),
        (rows.assign(width_mm="wide"), "row 0, column 'width_mm': 'wide' is not a number"),
        (rows.assign(width_mm=np.inf), "'inf' is not a number"),
        (rows[:0], "need rows"),
    ):
        with pytest.raises(spikerl.InputError, match=message):
            run.predict(raw)


def test_numeric_classes_come_back_as_numbers(fit):
    frame = pd.DataFrame({"x": np.linspace(-1, 1, 40)}).assign(y=lambda f: 10 * (f.x > 0) + 2)
    frame.to_csv("t.csv", index=False)
    run = fit("experiment=table", "task.path=t.csv", "task.label=y", "train.episodes=2e4")
    assert run.predict([[-0.9], [0.9]]).tolist() == [2, 12]


def test_an_old_table_run_refuses_rows_whose_order_it_cannot_know():
    run, frame = spikerl.load_run(STORED / "v1_table"), pd.read_csv(STORED / "v1_table/seeds.csv")
    expected = pd.read_csv(STORED / "v1_table" / "expected_predictions.csv").prediction
    assert run.predict(frame).tolist() == expected.tolist()
    with pytest.raises(spikerl.InputError, match="give a data frame"):
        run.predict(frame.to_numpy()[:, :4])


def test_a_loaded_controller_keeps_its_scaling_and_needs_no_gymnasium(monkeypatch):
    env, total, over = gymnasium.make("CartPole-v1"), 0, False
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    run = spikerl.load_run(STORED / "v1_cartpole")
    observation, _ = env.reset(seed=0)
    while not over and total < 100:
        observation, reward, over, _, _ = env.step(run.predict([observation])[0])
        total += reward
    assert total == 100  # without its scaling it falls within 20 steps
    with pytest.raises(spikerl.InputError, match="Put a single one in a list"):
        run.predict(observation)


def test_a_timing_run_gives_times(default_run):
    run = spikerl.load_run(default_run.folder, "evaluation.noise=false")
    assert np.mean((run.predict(XOR.numpy()) - spikerl.OrderXOR().targets.numpy()) ** 2) < 0.06
    with pytest.raises(spikerl.InputError, match="contradicts"):
        spikerl.load_run(default_run.folder, "network.hidden=3")


def test_a_task_given_as_an_object(fit):
    points = np.random.default_rng(0).normal(size=(90, 2))
    rows = points, points[:, 0] > 0
    task = spikerl.Classification(rows, rows, rows, ["left", "right"])
    folder = fit("experiment=table", "train.episodes=2e4", task=task).folder
    assert spikerl.load_run(folder).predict([[-2, 0], [2, 0]]).tolist() == ["left", "right"]
    with pytest.raises(spikerl.InputError, match="task=task"):
        fit(f"resume={folder}")
    assert fit(f"resume={folder}", "train.episodes=21e3", task=task).summary["episodes"] == 21_000


def test_the_usual_rate_falls_with_many_outputs_and_is_stored(fit):
    for group_size, rate in ((5, 0.01), (60, 0.00333)):
        run = fit(f"task.group_size={group_size}", "train.episodes=8", "evaluation.episodes=4")
        assert f"lr: {rate}\n" in (run.folder / "config.yaml").read_text()


def test_a_refused_job_leaves_the_other_runs_log_alone(fit):
    log = fit("train.episodes=32", "hydra.run.dir=run").folder / "train.log"
    before = log.read_text()
    with pytest.raises(spikerl.InputError, match="already holds"):
        fit("train.episodes=64", "hydra.run.dir=run")
    assert log.read_text() == before


def test_a_film_that_cannot_be_made_is_refused_before_training(fit, tmp_path):
    with pytest.raises(spikerl.InputError, match="nothing to film"):
        fit("evaluation.animate=true", "hydra.run.dir=run")
    assert not (tmp_path / "run" / "checkpoint.pt").exists()


@pytest.mark.parametrize(
    "options", [[], ["experiment=table", f"task.path={SEEDS}", "task.label=variety"]]
)
def test_a_recipe_trains_as_fit_does_and_so_does_a_loop_over_its_parts(fit, options):
    options = [
        *options,
        *SHORT,
        "train.keep_best=false",
        "train.wake_rate=0",
        "train.batch_size=64",
    ]
    before = process_state()
    whole, own = spikerl.recipe(*options), spikerl.recipe(*options)
    assert process_state() == before
    whole.train()
    for start in range(0, own.planned, own.batch_size):
        batch = own.task.sample(start, own.batch_size, own.generator)
        rollout = own.simulator.run(
            own.network, batch.inputs, seed=draw_seed(own.generator), spikes="first",
            repeats=batch.repeats, end_after=own.task.end_after(batch),
        )  # fmt: skip
        score = own.task.score(batch, rollout)
        reward = own.reward(batch, score.error)
        own.optimizer.accumulate(rollout.eligibility, reward, **own.credit(batch, rollout, score))
        own.optimizer.step()
        own.scheduler.step()
    assert same_weights(whole, fit(*options)) and same_weights(whole, own)
