"""The reward-weighted update, as a torch optimizer."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.adam import adam
from torch.optim.lr_scheduler import LambdaLR

from spikerl.arrays import as_tensor
from spikerl.engines import Eligibility
from spikerl.errors import InputError, check_choice, check_number
from spikerl.learning.decorrelation import Decorrelation, JointDecorrelation
from spikerl.models import Network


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
        joint: decorrelate the inputs, the bias and all synapses together, from an eligibility in
            bins. `lr` is then in µA/cm² for all weights, `output_factor` is for all those onto
            the outputs, and `input_factor` and `fan_in` do not apply.
        forgetting: before each step, the weights fall back towards their first values by this
            share. Where a reward never stops, that keeps them from drifting without bound.
        shrinkage: each step takes this share of the input weights' rate off the root mean square of
            each input's weights. An input that earns no reward then fades, and is not overfitted.
        felt_voltage: with `joint`, a conductance counts as the current that it passes at these mV
            from rest, which should be just below the threshold.
        mean_weight: with `joint`, the µA/cm² that the sizes of a cell's weights of fixed sign may
            average. Weights that bounce off 0 would otherwise grow until they shunt it.
    """

    # Optimizer wraps these to hide them from torch.compile, and the first call of any wrapper
    # imports the compiler: 2 s on top of a default run's 6. test_install.py watches this.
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
        joint: bool = False,
        forgetting: float = 0.0,
        felt_voltage: float = 17.0,
        mean_weight: float | None = None,
        shrinkage: float = 0.0,
    ) -> None:
        check_number("lr", lr, above=0)
        check_choice("method", method, ("adam", "ascent"))
        check_number("input_factor", input_factor, least=0)
        check_number("output_factor", output_factor, least=0)
        check_number("forgetting", forgetting, least=0, most=1)
        check_number("shrinkage", shrinkage, least=0)
        check_number("delay_factor", delay_factor, least=0)
        check_number("constant_factor", constant_factor, least=0)
        if len(betas) != 2 or not all(0 <= beta < 1 for beta in betas):
            raise InputError(f"betas={betas} is not allowed: give two numbers from 0 to below 1.")
        if joint and decorrelation is None:
            raise InputError("joint=true needs a value for the decorrelation, such as 0.03.")
        if joint:
            input_factor, fan_in = 1.0, None
        recurrent_lr = lr
        if fan_in is not None:
            check_number("fan_in", fan_in, above=0)
            receivers = max(1, len(network.post.unique()))
            recurrent_lr /= max(1.0, len(network.post) / receivers / fan_in)
        groups = [
            {"params": [network.input_weight], "lr": lr * input_factor, "outputs": output_factor},
            {"params": [network.recurrent_weight], "lr": recurrent_lr},
        ]
        for group in groups if forgetting else ():
            group["forgetting"] = forgetting
        if shrinkage:
            groups[0]["shrinkage"] = shrinkage
        if "delays" in network.learn:
            delays = [each for each in (network.delay, network.input_delay) if each is not None]
            groups += [{"params": [each], "lr": lr * delay_factor} for each in delays]
        for name, values in network.constants.items():
            size = (
                max(abs(float(getattr(model, name, 0.0))) for model in network.neuron_models())
                or 1.0
            )
            # Under plain ascent a step also scales with the eligibility, and so with 1 / size.
            rate = lr * constant_factor * size ** (1 if method == "adam" else 2)
            groups.append({"params": [values], "lr": rate})
        super().__init__(groups, {"lr": lr, "method": method, "betas": tuple(betas)})
        self.network, self.decorrelation = network, cast(Any, None)
        if decorrelation is not None:
            check_number("decorrelation", decorrelation, above=0)
            self.decorrelation = (
                JointDecorrelation(network, decorrelation, felt_voltage, mean_weight)
                if joint
                else Decorrelation(network, decorrelation)
            )

    @property
    def joint(self) -> bool:
        return isinstance(self.decorrelation, JointDecorrelation)

    def __getstate__(self) -> dict[str, Any]:
        own = {"network": self.network, "decorrelation": self.decorrelation}
        return super().__getstate__() | own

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
            reward: [episodes]. If the eligibility has bins, also [episodes, bins], or [episodes,
                bins, neurons] where neurons look ahead differently: see `reward_to_come`.
            gate: [episodes, neurons] of bool: whether that neuron learns from that episode.
            activity: [any number, neurons], for decorrelation.
        """
        if eligibility is None:
            raise InputError("The rollout has no eligibility: it needs a noise intensity above 0.")
        reward = as_tensor("The reward", reward)
        shape = len(eligibility), eligibility.bins, self.network.n_neurons
        if reward.shape != shape[: max(1, reward.ndim)] or not math.isfinite(reward.sum()):
            bins = f", or for each of their {eligibility.bins} bins" * bool(eligibility.bins)
            raise InputError(
                f"The reward must be one finite number for each of the {len(eligibility)} episodes"
                f"{bins}; it has shape {list(reward.shape)} and sum {float(reward.sum()):g}."
            )
        if gate is not None:
            gate = as_tensor("The gate", gate, torch.bool)
            if gate.shape != (len(eligibility), self.network.n_neurons):
                raise InputError(f"The gate has shape {list(gate.shape)}, not [episodes, neurons].")
        self._follow_network()
        weight = self.network.recurrent_weight
        if self.joint:
            self.decorrelation.observe(self.state[weight], eligibility)
            eligibility = eligibility.at_fixed_voltage(self.decorrelation.felt)
        elif self.decorrelation is not None and activity is not None:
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
        if (old := self.decorrelation) is not None:
            own = (old.felt, old.mean_weight) if self.joint else ()
            self.decorrelation = type(old)(network, old.floor, *own)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        result = None if closure is None else closure()
        for group in self.param_groups:
            for weight in group["params"] if group.get("forgetting") else ():
                first = self.state[weight].setdefault("first", weight.detach().clone())
                weight.detach().lerp_(first, group["forgetting"])
        if self.joint and self.network.recurrent_weight.grad is not None:
            self._step_jointly()
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None:
                    step = group["lr"] * self._direction(weight, group)
                    if group.get("outputs", 1) != 1:
                        step[: self.network.n_outputs] *= group["outputs"]
                    weight.detach().add_(step)
                    weight.grad = None
        if self.param_groups[0].get("shrinkage"):
            self._shrink_inputs(self.param_groups[0])
        self.network.constrain()
        return result

    def _shrink_inputs(self, group: dict[str, Any]) -> None:
        weight = self.network.input_weight.detach()[:, : self.network.n_inputs]
        sizes = weight.square().mean(0).sqrt()
        weight *= (1 - group["shrinkage"] * group["lr"] / (sizes + 1e-12)).clamp(min=0)

    def _step_jointly(self) -> None:
        weights, joint = (
            (self.network.input_weight, self.network.recurrent_weight),
            self.decorrelation,
        )
        state, groups = self.state[weights[1]], self.param_groups[:2]
        steps = joint.apply(state, *joint.in_own_units(*(weight.grad for weight in weights)))
        if groups[0]["method"] == "adam":
            parts = zip(weights, steps, groups, strict=True)
            steps = [adam_direction(self.state[w], x, group["betas"]) for w, x, group in parts]
        steps = joint.in_own_units(*joint.apply(state, *steps))
        if (factor := groups[0]["outputs"]) != 1:
            steps[0][: self.network.n_outputs] *= factor
            steps[1][self.network.post < self.network.n_outputs] *= factor
        for weight, step, group in zip(weights, steps, groups, strict=True):
            weight.detach().add_(step, alpha=group["lr"])
            weight.grad = None
        joint.keep_signs(state)

    def _direction(self, weight: Tensor, group: dict[str, Any]) -> Any:
        state, direction = self.state[weight], weight.grad
        filtering = self.decorrelation if weight is self.network.recurrent_weight else None
        assert direction is not None
        if filtering is not None:
            direction = filtering.apply(state, direction)
        if group["method"] == "adam":
            direction = adam_direction(state, direction, group["betas"])
        return direction if filtering is None else filtering.apply(state, direction)


def adam_direction(state: dict[str, Any], gradient: Tensor, betas: Sequence[float]) -> Tensor:
    """The step that Adam would climb at a rate of 1."""
    gradient = gradient.detach().contiguous()
    if "step" not in state:
        state.update(step=0, exp_avg=torch.zeros_like(gradient))
        state.update(exp_avg_sq=torch.zeros_like(gradient))
    direction, steps = torch.zeros_like(gradient), torch.tensor(float(state["step"]))
    adam(
        [direction], [gradient], [state["exp_avg"]], [state["exp_avg_sq"]], [], [steps],
        fused=direction.is_cpu, amsgrad=False, beta1=betas[0], beta2=betas[1], lr=-1.0,
        weight_decay=0, eps=1e-8, maximize=False,
    )  # fmt: skip
    state["step"] += 1
    return direction


def linear_decay(optimizer: Optimizer, updates: int, fraction: float = 0.5) -> LambdaLR:
    """A constant rate that falls linearly to zero over the last `fraction` of the updates."""
    check_number("updates", updates, least=1, whole=True)
    check_number("fraction", fraction, least=0, most=1)
    return LambdaLR(optimizer, functools.partial(_decayed, updates, fraction))


def _decayed(updates: int, fraction: float, update: int) -> float:
    return min(1.0, max(0, updates - update) / (fraction * updates)) if fraction else 1.0
