# One job on each core of this machine. With a lower n_jobs, the jobs share the spare cores.
defaults:
  - joblib

n_jobs: -1
batch_size: 1
