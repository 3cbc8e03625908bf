#!/usr/bin/env bash
# One formula on a whole allocation. Give its size before the script's name: a task count here would win over
# --nodes and --ntasks-per-node there.
#
#   sbatch --nodes=4 --ntasks-per-node=2 --cpus-per-task=16 --time=8:00:00 slurm/solve.sbatch problem.cnf [solver options]
#
# PYTHON names the interpreter that has portfolio-sat. LAUNCHER replaces srun, e.g. "mpirun --bind-to none".
# With REQUEUE=N and the solver option --checkpoint FILE, the job queues itself again, up to N times, until it has an answer.
#SBATCH --job-name=portfolio
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@20
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
python=${PYTHON:-python3}
threads=${SLURM_CPUS_PER_TASK:-1}
read -ra launcher <<<"${LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit --cpus-per-task=$threads}"
margin=${MARGIN:-30} # seconds kept back for the answer, the proof or the checkpoint, and the statistics
export PORTFOLIO_MPI_WAIT=${PORTFOLIO_MPI_WAIT:-600} # the shell around each rank, below, must not shorten the wait

requeues=${REQUEUE:-0}
if [[ ! $requeues =~ ^[0-9]+$ ]]; then
    echo "error: REQUEUE must be the most times that the job may queue itself again" >&2
    exit 1
elif ((10#$requeues)) && [[ " $* " != *" --checkpoint"[\ =]* ]]; then
    echo "error: REQUEUE needs the solver option --checkpoint FILE" >&2
    exit 1
fi

srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 "$python" -m portfolio warmup

# squeue gives the time left as [[days-]hours:]minutes:seconds, or as a word if there is no limit.
limit=()
if [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L) =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    left=$((((10#${part[2]:-0} * 24 + 10#${part[4]:-0}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]} - margin))
    limit=(--time-limit $((left > 1 ? left : 1)))
fi

# 10 and 20 are answers, but SLURM takes any status but 0 for a failure. So each rank turns them into 0.
solve() {
    "${launcher[@]}" bash -c '"$@" & trap : USR1 TERM INT; while wait $!; status=$?; kill -0 $! 2>/dev/null; do :; done
        exit $((status == 10 || status == 20 ? 0 : status))' rank \
        "$python" -m portfolio --threads "$threads" "${limit[@]}" "$@"
}

if ((${SLURM_RESTART_COUNT:-0} >= 10#$requeues)); then
    solve "$@"
else
    exec 3> >(cat)
    unknown=$(solve "$@" | tee /dev/fd/3 | { grep -ac '^s UNKNOWN' || true; })
    exec 3>&-
    wait $!
    if ((unknown)); then
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
