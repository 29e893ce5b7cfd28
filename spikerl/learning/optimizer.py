"""The reward-weighted update, as a torch optimizer."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn import Parameter
from torch.optim import Optimizer
from torch.optim.adam import adam

from spikerl.arrays import as_tensor
from spikerl.engines import Eligibility
from spikerl.errors import InputError, check_choice, check_number
from spikerl.learning.credit import between_hidden
from spikerl.learning.decorrelation import Decorrelation
from spikerl.learning.natural import natural_directions
from spikerl.learning.pooling import check_pool, share_in_pools
from spikerl.learning.signs import keep_signs
from spikerl.learning.units import FELT_VOLTAGE, CurrentUnits
from spikerl.models import Network


class RewardOptimizer(Optimizer):
    """Climbs the sum over episodes of reward times eligibility, within the network's constraints.

    Call `accumulate` for one batch or several, then `step`, which uses the sum up. The parameter
    groups are the input weights, the recurrent weights, and then any delays and constants that
    learn. Any group that is added climbs whatever `grad` its tensors are given.

    Args:
        lr: the learning rate. Under Adam, about the mS/cm² that a recurrent weight moves in a step.
        betas: Adam's two rates of forgetting.
        method: adam; ascent, for plain steps of `lr` times the sum; or, with `joint`, natural, for
            steps that change the neurons' currents by at most about `lr` µA/cm².
        input_factor: the input weights' rate is `lr` times this.
        output_factor: that of the outputs' own input weights is also multiplied by this, so that
            they need not outrun the hidden neurons.
        hidden_factor: a factor on the rate of all weights onto hidden neurons. 0 freezes them.
        recurrence_factor: a further one for those from hidden neurons. 0 freezes the recurrence.
        fan_in: with more synapses than this onto the average neuron, the recurrent rate falls in
            proportion, so that a step moves a neuron's total input as far at any size.
        delay_factor: the delays' rate, in ms, is `lr` times this.
        constant_factor: a constant's rate is `lr` times this times its size at the start.
        decorrelation: filter the recurrent weights' update by the correlations of the `activity`
            that `accumulate` is given, down to this share of their mean eigenvalue.
        joint: decorrelate the inputs, the bias and all synapses together, from an eligibility in
            bins. `lr` is then in µA/cm² for all weights, `output_factor` is for all those onto
            the outputs, and `input_factor` and `fan_in` do not apply.
        decorrelation_rank: with over twice as many sources, only so many of their patterns of
            activity are evened out, which spares a cost that grows as their number cubed.
        forgetting: before each step, the weights fall back towards their first values by this
            share. Where a reward never stops, that keeps them from drifting without bound.
            Under the natural method, it falls as the learning rate does.
        shrinkage: each step takes this share of the input weights' rate off the root mean square of
            each input's weights. An input that earns no reward then fades, and is not overfitted.
        felt_voltage: with `joint`, a conductance counts as the current that it passes at these mV
            from rest, which should be just below the threshold.
        mean_weight: with `joint`, the µA/cm² that the sizes of a cell's weights of fixed sign may
            average. Weights that bounce off 0 would otherwise grow until they shunt it.
        output_pool: so many outputs in a row, which the reward must treat alike, take the mean of
            their weights' gradients. That is less noisy, and not local.

    Example:
        >>> network = spikerl.Network(inputs=1, outputs=1, hidden=0)
        >>> _ = network.input_weight.fill_(1.0)
        >>> optimizer = spikerl.RewardOptimizer(network, lr=0.01, input_factor=1.0)
        >>> rollout = spikerl.Simulator().run(network, torch.ones(64, 1), seed=0)
        >>> time = rollout.first_spikes[:, 0]
        >>> optimizer.accumulate(rollout.eligibility, reward=time.mean() - time)  # sooner is better
        >>> optimizer.step()
        >>> round(float(network.input_weight), 3)
        1.01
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
        felt_voltage: float = FELT_VOLTAGE,
        mean_weight: float | None = None,
        shrinkage: float = 0.0,
        decorrelation_rank: int | None = None,
        hidden_factor: float = 1.0,
        recurrence_factor: float = 1.0,
        output_pool: int = 1,
    ) -> None:
        check_number("lr", lr, above=0)
        check_choice("method", method, ("adam", "ascent", "natural"))
        check_number("hidden_factor", hidden_factor, least=0)
        check_number("recurrence_factor", recurrence_factor, least=0)
        check_number("input_factor", input_factor, least=0)
        check_number("output_factor", output_factor, least=0)
        check_number("forgetting", forgetting, least=0, most=1)
        check_number("shrinkage", shrinkage, least=0)
        check_number("delay_factor", delay_factor, least=0)
        check_number("constant_factor", constant_factor, least=0)
        check_pool(network, output_pool)
        if len(betas) != 2 or not all(0 <= beta < 1 for beta in betas):
            raise InputError(f"betas={betas} is not allowed: give two numbers from 0 to below 1.")
        if joint and decorrelation is None:
            raise InputError("joint=true needs a value for the decorrelation, such as 0.03.")
        if method == "natural" and not joint:
            raise InputError("method=natural needs optimizer.joint=true, which measures currents.")
        if joint:
            input_factor = 1.0
            fan_in = None

        inputs = {
            "params": [network.input_weight],
            "lr": lr * input_factor,
            "outputs": output_factor,
        }
        recurrent = {"params": [network.recurrent_weight], "lr": lr / _crowding(network, fan_in)}
        if forgetting:
            inputs["forgetting"] = recurrent["forgetting"] = forgetting
        if hidden_factor != 1:
            inputs["hidden"] = hidden_factor
        if recurrence_factor != 1:
            recurrent["recurrence"] = recurrence_factor
        if output_pool != 1:
            inputs["pool"] = output_pool
        if shrinkage:
            inputs["shrinkage"] = shrinkage
        groups = [
            inputs,
            recurrent,
            *_delay_groups(network, lr * delay_factor),
            *_constant_groups(network, lr * constant_factor, method),
        ]
        super().__init__(groups, {"lr": lr, "method": method, "betas": tuple(betas)})

        self.network = network
        self.decorrelation: Decorrelation | None = None
        if decorrelation is not None:
            check_number("decorrelation", decorrelation, above=0)
            if decorrelation_rank is not None:
                check_number("decorrelation_rank", decorrelation_rank, least=1, whole=True)
            self.decorrelation = Decorrelation(network, decorrelation, joint, decorrelation_rank)
        self._units = CurrentUnits(network, felt_voltage) if joint else None
        self.mean_weight = mean_weight

    @property
    def joint(self) -> bool:
        """Whether it decorrelates all weights together."""
        return self._units is not None

    @property
    def hidden_factor(self) -> float:
        """The factor on the rate of all weights onto hidden neurons."""
        return self.param_groups[0].get("hidden", 1.0)

    @property
    def recurrence_factor(self) -> float:
        """The further factor on that of synapses between hidden neurons."""
        return self.param_groups[1].get("recurrence", 1.0)

    @property
    def output_pool(self) -> int:
        """How many outputs in a row share their gradients."""
        return self.param_groups[0].get("pool", 1)

    @property
    def felt_voltage(self) -> float | None:
        return None if self._units is None else self._units.voltage

    def __getstate__(self) -> dict[str, Any]:
        own = "network", "decorrelation", "_units", "mean_weight"
        return super().__getstate__() | {name: getattr(self, name) for name in own}

    def accumulate(
        self,
        eligibility: Eligibility | None,
        reward: ArrayLike,
        *,
        gate: Tensor | None = None,
        activity: Tensor | None = None,
    ) -> None:
        """Add the batch's reward times eligibility to each parameter's `grad`.

        Args:
            eligibility: a rollout's.
            reward: [episodes]. If the eligibility has bins, also [episodes, bins], or [episodes,
                bins, neurons] where neurons look ahead differently: see `reward_to_come`.
            gate: [episodes, neurons] of bool: whether that neuron learns from that episode.
            activity: [any number, neurons], for decorrelation.
        """
        if eligibility is None:
            raise InputError("The rollout has no eligibility: it needs a noise intensity above 0.")
        rewards = _checked_reward(reward, eligibility, self.network)
        if gate is not None:
            gate = as_tensor("The gate", gate, torch.bool)
            if gate.shape != (len(eligibility), self.network.n_neurons):
                raise InputError(f"The gate has shape {list(gate.shape)}, not [episodes, neurons].")
        self._follow_network()

        if self.decorrelation is not None and self._units is not None:
            self.decorrelation.observe_bins(self._shared_state, eligibility, self._units.scales)
            eligibility = eligibility.at_fixed_voltage(self._units.voltage)
        elif self.decorrelation is not None and activity is not None:
            activity = activity.to(self.network.recurrent_weight)
            self.decorrelation.observe_activity(self._shared_state, activity)

        totals = eligibility.weighted_sum(rewards, gate)
        if self.output_pool > 1:
            share_in_pools(self.network, self.output_pool, *totals[:2])
        for group, total in zip(self.param_groups, totals, strict=False):
            (parameter,) = group["params"]
            parameter.grad = total if parameter.grad is None else parameter.grad + total

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Climb what has been accumulated, and clear it. Returns what any closure does."""
        result = None if closure is None else closure()
        self._forget()
        stepped_jointly = self.joint and self.network.recurrent_weight.grad is not None
        directions = self._directions()
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter in directions:
                    self._move(parameter, directions[parameter], group)
                    parameter.grad = None
        if stepped_jointly:
            assert self.decorrelation is not None and self._units is not None
            keep_signs(self.decorrelation, self._shared_state, self._units, self.mean_weight)
        self._shrink_inputs()
        self.network.constrain()
        return result

    @property
    def _shared_state(self) -> dict[str, Any]:
        """Where the decorrelation keeps its running values, so that a checkpoint has them."""
        return self.state[self.network.recurrent_weight]

    @property
    def _of_outputs(self) -> Tensor:
        """For each row of the input weights, whether it is an output's."""
        return torch.from_numpy(self.network.compartments.neuron < self.network.n_outputs)

    def _directions(self) -> dict[Tensor, Tensor]:
        """The step of each parameter that has a gradient, at a rate of 1.

        The decorrelation's filter is a square root, and is applied on both sides of Adam. So Adam
        scales each decorrelated direction by itself, and plain ascent gets the whole inverse.

        Units are converted twice in the same direction: with w' = U w, the gradient is g' = g / U,
        and the step is Δw = Δw' / U.
        """
        climbing = [(p, group) for group in self.param_groups for p in group["params"]]
        climbing = [(p, group) for p, group in climbing if p.grad is not None]
        directions = {parameter: parameter.grad for parameter, _ in climbing}
        self._convert_units(directions)
        self._decorrelate(directions)
        normalised = self._normalise(directions)
        for parameter, group in climbing:
            if group["method"] != "ascent" and parameter not in normalised:
                state = self.state[parameter]
                directions[parameter] = adam_direction(state, directions[parameter], group["betas"])
        self._decorrelate(directions)
        self._convert_units(directions)
        return directions

    def _normalise(self, directions: dict[Tensor, Tensor]) -> set[Tensor]:
        """Under the natural method. Returns the parameters that it has seen to."""
        inputs = self.network.input_weight
        recurrent = self.network.recurrent_weight
        if self.defaults["method"] != "natural" or recurrent not in directions:
            return set()
        assert self.decorrelation is not None
        directions[inputs], directions[recurrent] = natural_directions(
            self.decorrelation,
            self._shared_state,
            directions[inputs],
            directions[recurrent],
            self.defaults["betas"],
        )
        return {inputs, recurrent}

    def _convert_units(self, directions: dict[Tensor, Tensor]) -> None:
        inputs = self.network.input_weight
        recurrent = self.network.recurrent_weight
        if self._units is not None and recurrent in directions:
            converted = self._units.divided(directions[inputs], directions[recurrent])
            directions[inputs], directions[recurrent] = converted

    def _decorrelate(self, directions: dict[Tensor, Tensor]) -> None:
        inputs = self.network.input_weight
        recurrent = self.network.recurrent_weight
        if self.decorrelation is None or recurrent not in directions:
            return
        of_synapses = directions[recurrent]
        if not self.recurrence_factor:  # or the others would count on a change that never comes
            of_synapses = of_synapses.masked_fill(between_hidden(self.network), 0.0)
        of_inputs, directions[recurrent] = self.decorrelation.filtered(
            self._shared_state, directions.get(inputs), of_synapses
        )
        if of_inputs is not None:
            directions[inputs] = of_inputs

    def _move(self, parameter: Tensor, direction: Tensor, group: dict[str, Any]) -> None:
        """add_(x, alpha=lr) and add_(lr * x) differ in float32: merging them would alter runs."""
        network = self.network
        is_weight = parameter is network.input_weight or parameter is network.recurrent_weight
        if self.joint and is_weight:
            parameter.detach().add_(self._by_layer(parameter, direction), alpha=group["lr"])
        else:
            parameter.detach().add_(self._by_layer(parameter, group["lr"] * direction))

    def _by_layer(self, parameter: Tensor, step: Tensor) -> Tensor:
        """Applies the factors of outputs, hidden neurons and recurrence, in place."""
        network = self.network
        factor = self.param_groups[0].get("outputs", 1)
        if factor != 1 and parameter is network.input_weight:
            step[self._of_outputs] *= factor
        elif factor != 1 and parameter is network.recurrent_weight and self.joint:
            step[network.post_neuron < network.n_outputs] *= factor
        hidden = self.hidden_factor
        if hidden != 1 and parameter is network.input_weight:
            step[~self._of_outputs] *= hidden
        elif hidden != 1 and parameter is network.recurrent_weight:
            step[network.post_neuron >= network.n_outputs] *= hidden
        if self.recurrence_factor != 1 and parameter is network.recurrent_weight:
            step[between_hidden(network)] *= self.recurrence_factor
        return step

    def _forget(self) -> None:
        for group in self.param_groups:
            if share := group.get("forgetting"):
                if group["method"] == "natural":  # or a falling rate would leave only forgetting
                    share *= group["lr"] / group.get("initial_lr", group["lr"])
                for weight in group["params"]:
                    first = self.state[weight].setdefault("first", weight.detach().clone())
                    weight.detach().lerp_(first, share)

    def _shrink_inputs(self) -> None:
        group = self.param_groups[0]
        if group.get("shrinkage"):
            weight = self.network.input_weight.detach()[:, : self.network.n_inputs]
            rows = slice(None) if self.hidden_factor else self._of_outputs
            sizes = weight[rows].square().mean(0).sqrt()
            weight[rows] *= (1 - group["shrinkage"] * group["lr"] / (sizes + 1e-12)).clamp(min=0)

    def _follow_network(self) -> None:
        """`load_state_dict(assign=True)` gives the network new tensors, and maybe new synapses."""
        network = self.network
        if self.param_groups[0]["params"][0] is network.input_weight:
            return
        for group, parameter in zip(self.param_groups, network.parameters(), strict=False):
            state = self.state.pop(group["params"][0], {})
            group["params"] = [parameter]
            if "exp_avg" in state and state["exp_avg"].shape == parameter.shape:
                adams = "step", "exp_avg", "exp_avg_sq"
                self.state[parameter] = {key: state[key] for key in adams}
        if self.decorrelation is not None:
            floor = self.decorrelation.floor
            self.decorrelation = Decorrelation(network, floor, self.joint, self.decorrelation.rank)
        if self._units is not None:
            self._units = CurrentUnits(network, self._units.voltage)


def _crowding(network: Network, fan_in: float | None) -> float:
    """How many times `fan_in` synapses the average neuron receives, but at least 1."""
    if fan_in is None:
        return 1.0
    check_number("fan_in", fan_in, above=0)
    receivers = max(1, len(network.post_neuron.unique()))
    return max(1.0, len(network.post) / receivers / fan_in)


def _delay_groups(network: Network, lr: float) -> list[dict[str, Any]]:
    delays = network.delay, network.input_delay
    return [{"params": [each], "lr": lr} for each in delays if isinstance(each, Parameter)]


def _constant_groups(network: Network, lr: float, method: str) -> list[dict[str, Any]]:
    # Under plain ascent a step also scales with the eligibility, and so with 1 / size.
    power = 2 if method == "ascent" else 1
    groups = []
    for name, values in network.constants.items():
        size = max(abs(float(getattr(part.membrane, name, 0.0))) for part in network.parts())
        if network.compartments.dendrites and values.any():  # a soma's density may dwarf theirs
            size = float(values[values != 0].abs().median())
        groups.append({"params": [values], "lr": lr * (size or 1.0) ** power})
    return groups


def _checked_reward(reward: ArrayLike, eligibility: Eligibility, network: Network) -> Tensor:
    rewards = as_tensor("The reward", reward)
    shape = len(eligibility), eligibility.bins, network.n_neurons
    if rewards.shape != shape[: max(1, rewards.ndim)] or not math.isfinite(rewards.sum()):
        bins = f", or for each of their {eligibility.bins} bins" if eligibility.bins else ""
        raise InputError(
            f"The reward must be one finite number for each of the {len(eligibility)} episodes"
            f"{bins}; it has shape {list(rewards.shape)} and sum {float(rewards.sum()):g}."
        )
    return rewards


def adam_direction(state: dict[str, Any], gradient: Tensor, betas: Sequence[float]) -> Tensor:
    """The step that Adam would climb at a rate of 1."""
    gradient = gradient.detach().contiguous()
    if "step" not in state:
        state["step"] = 0
        state["exp_avg"] = torch.zeros_like(gradient)
        state["exp_avg_sq"] = torch.zeros_like(gradient)
    direction = torch.zeros_like(gradient)
    adam(
        params=[direction],
        grads=[gradient],
        exp_avgs=[state["exp_avg"]],
        exp_avg_sqs=[state["exp_avg_sq"]],
        max_exp_avg_sqs=[],
        state_steps=[torch.tensor(float(state["step"]))],
        fused=direction.is_cpu,
        amsgrad=False,
        beta1=betas[0],
        beta2=betas[1],
        lr=-1.0,
        weight_decay=0,
        eps=1e-8,
        maximize=False,
    )
    state["step"] += 1
    return direction
