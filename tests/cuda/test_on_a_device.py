"""With the network on a GPU: a real one under --gpu, and otherwise a pretended one."""

import contextlib

import numpy as np
import pytest
import stand_in
import torch
from pretended_device import pretended_device
from recipes import RECIPES

import spikerl
from spikerl.models.topologies import EdgeList

pytestmark = pytest.mark.cuda


@pytest.fixture
def gpu(request):
    if request.config.getoption("gpu"):
        with stand_in.kernels_from(stand_in.load_on_a_gpu):
            yield contextlib.nullcontext
    else:
        yield pretended_device


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_trains_there_and_its_eligibility_stays(recipe, recipe_data, gpu):
    keys = RECIPES[recipe].replace("DATA", str(recipe_data)).split()
    with gpu() as pretended:
        trainer = spikerl.recipe(*keys, "engine=cuda", "train.keep_best=false")
        trainer.train(2 * trainer.batch_size)
        if pretended:
            pretended.fetched.clear()
        trainer.train(3 * trainer.batch_size)
        assert trainer.simulator.engine_for(trainer.network) == "cuda"
        assert all(each.is_cuda and each.isfinite().all() for each in trainer.network.parameters())
    if pretended:  # the spikes, the launches' three numbers, and which neurons are read-outs
        others = [x for x in pretended.fetched if x not in ([3], [trainer.network.n_neurons])]
        assert others and all(len(shape) == 3 for shape in others), others
        assert len(others) == 1 or recipe in ("agent", "control")


@pytest.mark.parametrize("engine", ["cuda", "torch"])
def test_the_documented_own_loop_runs_there(engine, gpu):
    with gpu():
        parts = spikerl.recipe(
            "neuron=lif", "sim.dt=0.5", "device=cuda", f"engine={engine}", "train.gate=true"
        )
        batch = parts.task.sample(0, parts.batch_size, parts.generator)
        rollout = parts.simulator.run(parts.network, batch.inputs, spikes="first")
        score = parts.task.score(batch, rollout)
        reward = parts.rewards(batch, score)
        parts.optimizer.accumulate(
            rollout.eligibility, reward, **parts.credit(batch, rollout, score)
        )
        assert rollout.spike_times.is_cuda and parts.network.recurrent_weight.grad.is_cuda
        parts.optimizer.step()
        parts.wake(batch, rollout, score)


@pytest.mark.parametrize(
    ("recipe", "shape", "size"),
    [("default", (3, 2), 1), ("images", (3, 10, 10), 150), ("series", (3, 10, 2), 1)],
)
def test_predict_takes_tensors_from_there(recipe, shape, size, recipe_data, fit, gpu):
    keys = RECIPES[recipe].replace("DATA", str(recipe_data)).split()
    run = fit(*keys, "train.episodes=32", "evaluation.episodes=4")
    samples = size * torch.rand(shape, generator=torch.manual_seed(0))
    with gpu():
        there = spikerl.load_run(run.folder, "engine=cuda")
        expected = there.predict(samples.numpy())
        for given in (samples.cuda(), samples.cuda().requires_grad_(), list(samples.cuda())):
            np.testing.assert_array_equal(there.predict(given), expected)


def test_wiring_spikes_and_choices_may_come_from_there(gpu):
    with gpu():
        mask = torch.eye(4).roll(1, 1).cuda()
        by_mask = spikerl.Network(1, 2, 2, topology=spikerl.Mask(mask))
        by_list = spikerl.Network(1, 2, 2, topology=EdgeList(*mask.nonzero().T))
        assert by_mask.pre.tolist() == by_list.pre.tolist() == [1, 2, 3, 0]
        spikes = spikerl.InputSpikes.from_times(torch.ones(2, 1, 3).cuda())
        record = spikerl.Record(neurons=torch.tensor([3, 1, 3]).cuda())
        rollout = spikerl.Simulator(duration=1).run(by_mask.cuda(), spikes, record=record)
        v = rollout.recorded["v"].cpu()
    assert v.shape == (2, 25, 3) and v[..., 0].equal(v[..., 2]) and not v[..., 0].equal(v[..., 1])
