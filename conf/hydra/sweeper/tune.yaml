# Optuna's search, seeded: repeating it in the same folder finds its finished trials again.
defaults:
  - optuna

n_trials: 20
n_jobs: 1
sampler:
  seed: 0
