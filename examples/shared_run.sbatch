#!/usr/bin/env bash
# One run on several nodes: sbatch examples/shared_run.sbatch experiment=images task.path=FILE
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --requeue
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
first=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
# The first rank writes the run folder, so it must be on a file system that all nodes share.
srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" torchrun --nnodes="$SLURM_NNODES" \
    --rdzv-backend=c10d --rdzv-endpoint="$first:29500" --rdzv-id="$SLURM_JOB_ID" \
    -m spikerl.train "$@"
