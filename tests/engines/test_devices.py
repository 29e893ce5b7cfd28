"""The torch engine off the CPU. Meta tensors have no values, so reading one back fails."""

import tracemalloc
import weakref

import pytest
import torch
from conftest import XOR, request_of, trained
from torch.utils._python_dispatch import TorchDispatchMode

import spikerl
from spikerl.config.composing import compose_job
from spikerl.config.resources import check_memory
from spikerl.engines.circuit import Circuit
from spikerl.engines.torch.neurons import eager_step
from spikerl.engines.torch.simulation import Simulation
from spikerl.models.topologies import EdgeList

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


class SameDevice(TorchDispatchMode):
    """Fails, as CUDA would, on an operation that mixes devices."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        tensors = [x for x in torch.utils._pytree.tree_leaves(args) if torch.is_tensor(x)]
        assert len({x.device for x in tensors if x.ndim}) <= 1, function
        assert "index_add" not in str(function), "on CUDA it adds in any order"
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize(("sparse", "bin"), [(False, None), (True, None), (False, 0.08)])
def test_the_time_loop_and_the_update_stay_on_the_device(sparse, bin):
    ring = EdgeList(torch.arange(300).numpy(), torch.arange(300).roll(1).numpy())
    network = spikerl.Network(2, 3, 297, topology=ring if sparse else None, bias=1.0)
    optimizer = spikerl.RewardOptimizer(network)
    simulator = spikerl.Simulator(duration=0.12, engine="torch", bin=bin)
    request = request_of(simulator, network, XOR, record=True)
    circuit = Circuit(request)  # reads the wiring, which meta tensors do not hold
    network.to("meta")
    for group, weight in zip(optimizer.param_groups, network.parameters(), strict=True):
        group["params"] = [weight]
    with SameDevice():
        simulation = Simulation(request, circuit, eager_step)
        simulation.begin(request.inputs.stretch(range(3)))
        events = simulation.advance(range(3))
        optimizer.accumulate(simulation.eligibility(), torch.ones(4))
        optimizer.step()
    assert events.is_meta and simulation.recorded()["v"].is_meta
    assert simulation.state().values["history"].is_meta
    assert all(state["exp_avg"].is_meta for state in optimizer.state.values())


def test_fused_refuses_what_it_cannot_run_and_auto_avoids_it():
    network = spikerl.Network(2, 3).double()
    assert spikerl.Simulator().engine_for(network) == "torch"
    with pytest.raises(spikerl.InputError, match="engine=torch"):
        spikerl.Simulator(engine="fused").run(network, XOR)


@pytest.mark.cuda
@needs_cuda
def test_cuda_agrees_with_the_cpu():
    simulator = spikerl.Simulator(engine="torch")
    noise = torch.randn(4, simulator.steps, 20, generator=torch.Generator().manual_seed(0))
    cpu, cuda = (
        simulator.run(spikerl.Network(2, 15).to(device), XOR, noise=noise)
        for device in ("cpu", "cuda")
    )
    torch.testing.assert_close(cuda.spike_times.cpu(), cpu.spike_times, atol=2e-3, rtol=0)
    for ours, theirs in zip(*(r.eligibility.per_episode() for r in (cuda, cpu)), strict=True):
        assert (ours.cpu() - theirs).norm() < 2e-3 * theirs.norm()


@pytest.mark.cuda
@needs_cuda
def test_cuda_learns():
    task = spikerl.OrderXOR()
    network = trained(task, 12_000, spikerl.Network(2, 15).cuda())
    assert task.evaluate(network, spikerl.Simulator())["error"] < 1.0


@pytest.mark.processes
def test_the_compiled_step_agrees_with_the_eager_one_at_any_batch_size():
    network = spikerl.Network(2, 3, neuron=spikerl.FitzHughNagumo())
    compiled, eager = (
        spikerl.Simulator(engine="torch", duration=4, compile=c) for c in (True, False)
    )
    for inputs in (XOR, XOR.repeat(3, 1)):
        ours, theirs = (simulator.run(network, inputs, seed=0) for simulator in (compiled, eager))
        assert ours.first_spikes.isfinite().any()
        torch.testing.assert_close(ours.spike_times, theirs.spike_times, atol=1e-3, rtol=0)
        torch.testing.assert_close(
            ours.eligibility.per_episode(), theirs.eligibility.per_episode(), atol=0.05, rtol=1e-3
        )


class HeldByTorch(TorchDispatchMode):
    """The most bytes that the tensors made within it hold at one time."""

    def __init__(self):
        super().__init__()
        self.held, self.peak = weakref.WeakKeyDictionary(), 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        if torch.is_tensor(result):
            self.held[result.untyped_storage()] = result.untyped_storage().nbytes()
            if function in (torch.ops.aten.baddbmm_.default, torch.ops.aten.stack.default):
                self.peak = max(self.peak, sum(self.held.values()))
        return result


@pytest.mark.parametrize(("engine", "steps"), [("torch", (320, 576)), ("fused", (64, 6400))])
def test_memory_does_not_grow_with_the_number_of_steps(engine, steps):
    network, peaks = spikerl.Network(2, 3, neuron=spikerl.LeakyIntegrateAndFire()), []
    for count in (8, *steps):  # the first also compiles
        simulator = spikerl.Simulator(
            dt=0.1, duration=count / 10, trace="episode", engine=engine, threads=1
        )
        if engine == "fused":
            tracemalloc.start()
        with HeldByTorch() as mode:
            simulator.run(network, XOR.repeat(64, 1), spikes="first")
        peaks.append(mode.peak if engine == "torch" else tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # One float for each step, episode and neuron would add over 30%.
    assert 0 < peaks[2] < 1.05 * peaks[1]


def test_the_sum_that_gpus_use_is_the_cpus(monkeypatch):
    network = spikerl.Network(2, 3, 297, topology=spikerl.Random(3))
    simulator = spikerl.Simulator(dt=0.1, duration=4, engine="torch")
    expected = simulator.run(network, XOR, seed=0).spike_times
    monkeypatch.setattr(torch.Tensor, "is_cpu", property(lambda _: False), raising=False)
    monkeypatch.setattr(torch.Tensor, "index_add_", None, raising=False)
    torch.testing.assert_close(simulator.run(network, XOR, seed=0).spike_times, expected)


def test_a_small_network_on_a_gpu_is_advised_against(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (1e12, 1e12))
    for synapses in (10**7, 380):
        assert not caplog.text
        check_memory(
            compose_job(["train.batch_size=32", "engine=torch"]).config,
            torch.device("cuda"),
            2,
            20,
            synapses,
            1,
        )
    assert "far slower" in caplog.text
