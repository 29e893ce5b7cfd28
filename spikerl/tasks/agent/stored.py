"""Acts from a stored run, which needs neither its world nor the training code."""

from collections.abc import Mapping
from typing import Any, NoReturn

from spikerl.arrays import UserData
from spikerl.engines import Stepper
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Predictions, Stored
from spikerl.tasks.agent.player import Player
from spikerl.tasks.agent.pools import Pools
from spikerl.tasks.agent.senses import Senses
from spikerl.tasks.agent.sources import BUILT_IN, is_of_neurogym
from spikerl.tasks.control.spaces import Spaces
from spikerl.tasks.control.stored import Environment


class Agent:
    """What `Run.agent` returns: a trained network that plays one game at a time.

    Attributes:
        rollout: the spikes of its last step, or None before the first.
    """

    def __init__(self, network: Network, stored: Stored, seed: int) -> None:
        self._spaces = Spaces(stored["spaces"])
        pools = Pools(self._spaces.n_outputs, stored["pool_size"], self._spaces.discrete)
        stepper = Stepper(stored["simulator"], network, duration=stored["step"], seed=seed)
        self._player = Player(stepper, Senses(*stored["senses"]), pools, 1, stored["memory"])
        self.rollout: Any = None

    def reset(self) -> None:
        """Call it at the start of each game."""
        self._player.reset()

    def act(self, observation: UserData, reward: float = 0.0) -> Any:
        """The action as the world takes it. `reward` is that of the last action."""
        check_number("reward", reward.item() if hasattr(reward, "item") else reward)
        try:
            seen = self._spaces.flatten([observation])
        except (TypeError, ValueError, IndexError, KeyError) as error:
            raise InputError(f"This is not an observation of the run's world: {error}.") from error
        player = self._player
        player.last_rewards[0] = reward
        actions, self.rollout = player.act(player.inputs(seen), eligibility=False)
        return self._spaces.own(actions[0].tolist())


class Actions(Predictions):
    def agent(self, network: Network, stored: Stored, seed: int) -> Agent:
        return Agent(network, stored, seed)

    def encode(self, raw: UserData, stored: Stored) -> NoReturn:
        raise InputError(
            "An agent's answer depends on all that came before: use load_run(DIR).agent(), and "
            "call its `act` at each step."
        )

    read_inputs = encode  # type: ignore[assignment]


class World(Environment):
    def settled_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        env = keys.get("env")
        is_gymnasiums = isinstance(env, str) and ".py:" not in env and not _is_ours(env)
        return super().settled_keys(keys) if is_gymnasiums else {}

    def foreign_key(self, keys: Mapping[str, Any]) -> str | None:
        env = keys.get("env")
        return None if env is None or _is_ours(str(env)) else super().foreign_key(keys)


def _is_ours(env: str) -> bool:
    return env in BUILT_IN or is_of_neurogym(env)
