"""The reward-weighted update, as a torch optimizer."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR
from torch.optim.optimizer import _global_optimizer_post_hooks, _global_optimizer_pre_hooks

from spikerl.arrays import as_tensor, quick_view
from spikerl.engines.eligibility import Eligibility
from spikerl.errors import InputError, check_choice, check_number
from spikerl.learning.decorrelation import Decorrelation
from spikerl.models.network import Network


class RewardOptimizer(Optimizer):
    """Climbs the sum over episodes of reward times eligibility, within the network's constraints.

    Call `accumulate` for one batch or several, then `step`, which uses the sum up. The parameter
    groups are the input weights, the recurrent weights, and then any delays and constants that
    learn. Any group that is added climbs whatever `grad` its tensors are given.

    Args:
        method: adam, or ascent for plain steps of `lr` times the sum.
        input_factor: the input weights' rate is `lr` times this.
        output_factor: that of the outputs' own input weights is also multiplied by this, so that
            they need not outrun the hidden neurons.
        fan_in: with more synapses than this onto the average neuron, the recurrent rate falls in
            proportion, so that a step moves a neuron's total input as far at any size.
        delay_factor: the delays' rate, in ms, is `lr` times this.
        constant_factor: a constant's rate is `lr` times this times its size at the start.
        decorrelation: filter the recurrent weights' update by the correlations of the `activity`
            that `accumulate` is given, down to this share of their mean eigenvalue.
    """

    # Optimizer wraps these to hide them from torch.compile, and the first call of any wrapper
    # imports the compiler: two seconds that a short run would spend on nothing.
    add_param_group = inspect.unwrap(Optimizer.add_param_group)
    state_dict = inspect.unwrap(Optimizer.state_dict)
    load_state_dict = inspect.unwrap(Optimizer.load_state_dict)

    def __init__(
        self,
        network: Network,
        lr: float = 0.01,
        *,
        method: str = "adam",
        betas: tuple[float, float] = (0.7, 0.99),
        input_factor: float = 6.0,
        output_factor: float = 1.0,
        fan_in: float | None = 19,
        delay_factor: float = 1.0,
        constant_factor: float = 0.5,
        decorrelation: float | None = None,
    ) -> None:
        check_number("lr", lr, above=0)
        check_choice("method", method, ("adam", "ascent"))
        check_number("input_factor", input_factor, least=0)
        check_number("output_factor", output_factor, least=0)
        check_number("delay_factor", delay_factor, least=0)
        check_number("constant_factor", constant_factor, least=0)
        if len(betas) != 2 or not all(0 <= beta < 1 for beta in betas):
            raise InputError(f"betas={betas} is not allowed: give two numbers from 0 to below 1.")
        recurrent_lr = lr
        if fan_in is not None:
            check_number("fan_in", fan_in, above=0)
            receivers = max(1, len(network.post.unique()))
            recurrent_lr /= max(1.0, len(network.post) / receivers / fan_in)
        groups = [
            {"params": [network.input_weight], "lr": lr * input_factor, "outputs": output_factor},
            {"params": [network.recurrent_weight], "lr": recurrent_lr},
        ]
        if "delays" in network.learn:
            delays = [each for each in (network.delay, network.input_delay) if each is not None]
            groups += [{"params": [each], "lr": lr * delay_factor} for each in delays]
        for name, values in network.constants.items():
            size = max(abs(getattr(model, name, 0.0)) for model in network.neuron_models()) or 1.0
            # Under plain ascent a step also scales with the eligibility, and so with 1 / size.
            rate = lr * constant_factor * size ** (1 if method == "adam" else 2)
            groups.append({"params": [values], "lr": rate})
        super().__init__(groups, {"lr": lr, "method": method, "betas": tuple(betas)})
        self.network, self.decorrelation = network, None
        if decorrelation is not None:
            check_number("decorrelation", decorrelation, above=0)
            self.decorrelation = Decorrelation(network, decorrelation)

    def __getstate__(self) -> dict[str, Any]:
        return {
            **super().__getstate__(),
            "network": self.network,
            "decorrelation": self.decorrelation,
        }

    def accumulate(
        self,
        eligibility: Eligibility | None,
        reward: Tensor,
        *,
        gate: Tensor | None = None,
        activity: Tensor | None = None,
    ) -> None:
        """Add the batch's reward times eligibility to each parameter's `grad`.

        Args:
            gate: [episodes, neurons] of bool: whether that neuron learns from that episode.
            activity: [any number, neurons], for decorrelation.
        """
        if eligibility is None:
            raise InputError("The rollout has no eligibility: it needs a noise intensity above 0.")
        reward = as_tensor("The reward", reward)
        if reward.shape != (len(eligibility),) or not math.isfinite(quick_view(reward).sum()):
            raise InputError(
                f"The reward must be one finite number for each of the {len(eligibility)} "
                f"episodes; it has shape {list(reward.shape)} and sum {float(reward.sum()):g}."
            )
        if gate is not None:
            gate = as_tensor("The gate", gate, torch.bool)
            if gate.shape != (len(eligibility), self.network.n_neurons):
                raise InputError(f"The gate has shape {list(gate.shape)}, not [episodes, neurons].")
        self._follow_network()
        if self.decorrelation is not None and activity is not None:
            weight = self.network.recurrent_weight
            self.decorrelation.observe(self.state[weight], activity.to(weight))
        totals = eligibility.weighted_sum(reward, gate)
        for group, total in zip(self.param_groups, totals, strict=False):
            (weight,) = group["params"]
            weight.grad = total if weight.grad is None else weight.grad + total

    def _follow_network(self) -> None:
        """`load_state_dict(assign=True)` gives the network new tensors, and maybe new synapses."""
        network = self.network
        if self.param_groups[0]["params"][0] is network.input_weight:
            return
        for group, new in zip(self.param_groups, network.parameters(), strict=False):
            state, group["params"] = self.state.pop(group["params"][0], {}), [new]
            if "exp_avg" in state and state["exp_avg"].shape == new.shape:
                self.state[new] = {key: state[key] for key in ("step", "exp_avg", "exp_avg_sq")}
        if self.decorrelation is not None:
            self.decorrelation = Decorrelation(network, self.decorrelation.floor)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        hooks = (self._optimizer_step_pre_hooks, self._optimizer_step_post_hooks)
        if any(hooks) or _global_optimizer_pre_hooks or _global_optimizer_post_hooks:
            return self.profile_hook_step(type(self)._step)(self, closure)
        return self._step(closure)

    # Optimizer would wrap every step for hooks and the profiler, which takes as long as the step.
    step.hooked = True  # type: ignore[attr-defined]

    def _step(self, closure: Callable[[], Any] | None) -> Any:
        result = None if closure is None else closure()
        for group, weight in ((g, each) for g in self.param_groups for each in g["params"]):
            if weight.grad is None:
                continue
            state, step, rate = self.state[weight], weight.grad, group["lr"]
            filtering = self.decorrelation if weight is self.network.recurrent_weight else None
            if filtering is not None:
                step = filtering.apply(state, step)
            if group["method"] == "adam":
                step, rate = _adam(state, step, rate, *group["betas"])
            if filtering is not None:
                step = filtering.apply(state, torch.as_tensor(step))
            values, step = (
                quick_view(weight),
                rate * (quick_view(step) if isinstance(step, Tensor) else step),
            )
            if group.get("outputs", 1) != 1:
                step[: self.network.n_outputs] *= group["outputs"]
            values += step
            weight.grad = None
        self.network.constrain()
        return result


def _adam(
    state: dict[str, Any], gradient: Tensor, lr: float, beta1: float, beta2: float
) -> tuple[Any, float]:
    """The step's direction, and its rate."""
    if "step" not in state:
        state.update(step=0, exp_avg=torch.zeros_like(gradient))
        state.update(exp_avg_sq=torch.zeros_like(gradient))
    state["step"] += 1
    new, mean, square = map(quick_view, (gradient, state["exp_avg"], state["exp_avg_sq"]))
    mean += (1 - beta1) * (new - mean)
    square += (1 - beta2) * (new * new - square)
    correction = math.sqrt(1 - beta2 ** state["step"])
    return mean / (square**0.5 + 1e-8 * correction), lr * correction / (1 - beta1 ** state["step"])


def linear_decay(optimizer: Optimizer, updates: int, fraction: float = 0.5) -> LambdaLR:
    """A constant rate that falls linearly to zero over the last `fraction` of the updates."""
    check_number("updates", updates, least=1, whole=True)
    check_number("fraction", fraction, least=0, most=1)
    return LambdaLR(optimizer, functools.partial(_decayed, updates, fraction))


def _decayed(updates: int, fraction: float, update: int) -> float:
    return min(1.0, max(0, updates - update) / (fraction * updates)) if fraction else 1.0
