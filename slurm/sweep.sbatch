#!/usr/bin/env bash
# A whole sweep inside one allocation, one run after another. Submit it again to resume.
# For a job array instead, run `python -m portfolio sweep ... --slurm` on the login node.
#
#   sbatch --ntasks=8 --cpus-per-task=4 --time=8:00:00 slurm/sweep.sbatch sweep.toml --out results
#
# Each run gets the allocation's tasks as ranks and their cores as threads, unless the arguments say otherwise.
# PYTHON names the interpreter that has portfolio-sat.
#SBATCH --job-name=portfolio-sweep
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@20
set -euo pipefail
python=${PYTHON:-python3}

srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 "$python" -m portfolio warmup

# Shortly before the time is up, SLURM's signal ends the sweep. The run under way is dropped, and done on resuming.
ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
exec "$python" -m portfolio sweep --ranks "$ranks" --threads "${SLURM_CPUS_PER_TASK:-1}" "$@"
