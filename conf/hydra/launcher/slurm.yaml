# One Slurm array task for each job. Add hydra.launcher.partition=NAME and the like as needed.
defaults:
  - submitit_slurm

cpus_per_task: 2
mem_gb: 4
timeout_min: 60
max_num_timeout: 20  # a job that runs out of time is requeued, and goes on from its checkpoint
