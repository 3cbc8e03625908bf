#!/usr/bin/env bash
# One formula on a whole allocation. Give its size before the script's name: a task count here would win over
# --nodes and --ntasks-per-node there.
#
#   sbatch --nodes=4 --ntasks-per-node=2 --cpus-per-task=16 --time=8:00:00 slurm/solve.sbatch problem.cnf [solver options]
#
# PYTHON names the interpreter that has portfolio-sat. LAUNCHER replaces srun, e.g. "mpirun --bind-to none".
#SBATCH --job-name=portfolio
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@20
set -euo pipefail
python=${PYTHON:-python3}
threads=${SLURM_CPUS_PER_TASK:-1}
read -ra launcher <<<"${LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit --cpus-per-task=$threads}"
margin=${MARGIN:-30} # seconds kept back for the answer, the proof and the statistics
export PORTFOLIO_MPI_WAIT=${PORTFOLIO_MPI_WAIT:-600} # the shell around each rank, below, must not shorten the wait

srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 "$python" -m portfolio warmup

# squeue gives the time left as [[days-]hours:]minutes:seconds, or as a word if there is no limit.
limit=()
if [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L) =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    left=$((((10#${part[2]:-0} * 24 + 10#${part[4]:-0}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]} - margin))
    limit=(--time-limit $((left > 1 ? left : 1)))
fi

# 10 and 20 are answers, but SLURM takes any status but 0 for a failure. So each rank turns them into 0.
"${launcher[@]}" bash -c '"$@" & trap : USR1 TERM INT; while wait $!; status=$?; kill -0 $! 2>/dev/null; do :; done
    exit $((status == 10 || status == 20 ? 0 : status))' rank \
    "$python" -m portfolio --threads "$threads" "${limit[@]}" "$@"
