"""Stable-Baselines3's PPO on one core: with_ppo.py ENV SEED.

The settings, and the number of steps, are those that the RL Baselines3 Zoo tuned for each.
"""

import json
import sys
import time

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

NAMES = "n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda"
ZOO = {  # steps, games at once, the values of NAMES, and any others
    "CartPole-v1": (
        100_000,
        8,
        (32, 256, 20, 0.98, 0.8),
        {"learning_rate": lambda left: 1e-3 * left, "clip_range": lambda left: 0.2 * left},
    ),
    "Acrobot-v1": (1_000_000, 16, (256, 64, 4, 0.99, 0.94), {}),
    "LunarLander-v3": (1_000_000, 16, (1024, 64, 4, 0.999, 0.98), {"ent_coef": 0.01}),
    "Pendulum-v1": (
        100_000,
        4,
        (1024, 64, 10, 0.9, 0.95),
        {"learning_rate": 1e-3, "use_sde": True, "sde_sample_freq": 4},
    ),
}

name = sys.argv[1]
seed = int(sys.argv[2])
steps, games, values, others = ZOO[name]
torch.set_num_threads(1)
started = time.process_time()
env = make_vec_env(name, games, seed)
fresh = make_vec_env(name, 20, seed + 10**6)
if name == "Acrobot-v1":
    env = VecNormalize(env)
    fresh = VecNormalize(fresh, training=False, norm_reward=False)
    fresh.obs_rms = env.obs_rms
model = PPO("MlpPolicy", env, seed=seed, **dict(zip(NAMES, values, strict=True)), **others)
mean, _ = evaluate_policy(model.learn(steps), fresh, 100)
result = {"mean_return": float(mean), "environment_steps": model.num_timesteps}
print(json.dumps({**result, "seconds": time.process_time() - started}))
