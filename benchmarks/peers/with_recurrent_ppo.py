"""sb3-contrib's PPO with an LSTM, on one core: with_recurrent_ppo.py WORLD SEED STEPS

WORLD is two_step, pendulum or hopper. It plays spikerl's own worlds, so it needs spikerl's
environment, with sb3-contrib and gymnasium[mujoco] added. Nothing was tuned here. The pendulum's
batches and exploration are those of rl-baselines3-zoo.
"""

import json
import sys
import time

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from spikerl.tasks.agent.sources import WorldMaker

SHORT_BATCHES = {"n_steps": 32, "batch_size": 256}
LONG_BATCHES = {"n_steps": 1024, "use_sde": True, "sde_sample_freq": 4}
WORLDS = {  # the id, whether its velocities are hidden, its copies, the discount, and settings
    "two_step": ("DawTwoStep", False, 16, 0.9, SHORT_BATCHES),
    "pendulum": ("Pendulum-v1", True, 4, 0.9, LONG_BATCHES),
    "hopper": ("Hopper-v5", False, 16, 0.99, SHORT_BATCHES | {"learning_rate": 3e-4}),
}

name, hides, copies, discount, settings = WORLDS[sys.argv[1]]
seed, steps = map(int, sys.argv[2:4])
torch.set_num_threads(1)
started = time.process_time()
make = WorldMaker(name, None, hides)
env = VecNormalize(DummyVecEnv([lambda: Monitor(make())] * copies), gamma=discount)
model = RecurrentPPO(
    "MlpLstmPolicy",
    env,
    gamma=discount,
    policy_kwargs={"lstm_hidden_size": 64, "net_arch": [64], "activation_fn": torch.nn.ReLU},
    seed=seed,
    **{"learning_rate": 1e-3} | settings,
)
model.learn(steps)
env.training = False
mean, _ = evaluate_policy(model, env, 64)
result = {"mean_return": float(mean), "environment_steps": model.num_timesteps}
print(json.dumps({**result, "seconds": time.process_time() - started}))
