#!/usr/bin/env bash
# One formula on a whole allocation. Give its size before the script's name: a task count here would win over
# --nodes and --ntasks-per-node there.
#
#   sbatch --nodes=4 --ntasks-per-node=2 --cpus-per-task=16 --time=8:00:00 slurm/solve.sbatch problem.cnf [solver options]
#
# `batch FOLDER --out DIR` in the place of the formula answers many.
# PYTHON names the interpreter that has portfolio-sat. LAUNCHER replaces srun, e.g. "mpirun --bind-to none".
# With the solver option --checkpoint FILE, or a batch, a job that loses a rank is restarted on the nodes that are left.
# With REQUEUE=N it also queues itself again, up to N times, until it has an answer.
#SBATCH --job-name=portfolio
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@20
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -euo pipefail
python=${PYTHON:-python3}
threads=${SLURM_CPUS_PER_TASK:-1}
read -ra launcher <<<"${LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit --cpus-per-task=$threads}"
margin=${MARGIN:-30} # seconds kept back for the answer, the proof or the checkpoint, and the statistics
export PORTFOLIO_MPI_WAIT=${PORTFOLIO_MPI_WAIT:-600} # the shell around each rank, below, must not shorten the wait

subcommand=()
if [[ ${1:-} == batch || ${1:-} == estimate || ${1:-} == check ]]; then
    subcommand=("$1")
    shift
fi

supervisor=()
if [[ ${subcommand[*]} =~ batch|check || " $* " == *" --checkpoint"[\ =]* ]]; then
    supervisor=("$python" -m portfolio supervise --)
fi

requeues=${REQUEUE:-0}
if [[ ! $requeues =~ ^[0-9]+$ ]]; then
    echo "error: REQUEUE must be the most times that the job may queue itself again" >&2
    exit 1
elif ((10#$requeues && !${#supervisor[@]})); then
    echo "error: REQUEUE needs the solver option --checkpoint FILE" >&2
    exit 1
fi

# In a job array, one task's SLURM_JOB_ID names the whole array.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-$SLURM_JOB_ID}

srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 "$python" -m portfolio warmup

# squeue gives the time left as [[days-]hours:]minutes:seconds, or as a word if there is no limit. A user's SQUEUE_*
# defaults would hide the job, and a heterogeneous one has a line for each component.
limit=()
times_left=$(unset "${!SQUEUE_@}" && squeue --noheader --all --jobs="$job" --format=%L)
if [[ ${times_left%%$'\n'*} =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    left=$((((10#${part[2]:-0} * 24 + 10#${part[4]:-0}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]} - margin))
    limit=(--time-limit $((left > 1 ? left : 1)))
fi

# 10, 20 and 30 are answers, but SLURM takes any status but 0 for a failure. So each rank turns them into 0.
solve() {
    trap : TERM INT HUP
    "${supervisor[@]}" "${launcher[@]}" bash -c '"$@" & trap : USR1 TERM INT; while wait $!; status=$?; kill -0 $! 2>/dev/null; do :; done
        exit $((status == 10 || status == 20 || status == 30 ? 0 : status))' rank \
        "$python" -m portfolio "${subcommand[@]}" --threads "$threads" "${limit[@]}" "$@"
}

# The output passes through unchanged, and the lines that say how the run ended are kept.
notes=$(mktemp -d)
trap 'rm -rf "$notes"' EXIT
is_cancelled=0
trap is_cancelled=1 TERM INT HUP # scancel signals all of the job's processes, and the last save's line is still to come
keep() { trap '' TERM INT HUP; tee /dev/fd/3 | { grep -a "$1" >"$2" || true; }; }
exec 4> >(trap '' TERM INT HUP; cat) && copiers=($!)
exec 5> >(trap '' TERM INT HUP; cat >&2) && copiers+=($!)
status=0
{ trap : TERM INT HUP; solve "$@" 2>&1 >&6 | keep '^warning: \|^error: ' "$notes/errors" 3>&5; } 6>&1 | keep '^s \|^c unfinished: ' "$notes/answers" 3>&4 || status=$?
exec 4>&- 5>&-
wait "${copiers[@]}" || wait "${copiers[@]}"

# srun reports an abort as 137, whatever the solver's status was.
if ((!${#supervisor[@]})) && aborted=$(grep -aom1 'ends by an abort, with status [0-9]*$' "$notes/errors"); then
    status=${aborted##* }
fi
status=$((status == 10 || status == 20 || status == 30 ? 0 : status))
is_unfinished=0
if grep -aq '^error: the last checkpoint was not saved' "$notes/errors"; then
    exit 1 # the next allocation would be lost as well
elif ((status == 75)); then
    is_unfinished=1 # the last checkpoint still stands
elif grep -aq '^s UNKNOWN' "$notes/answers"; then
    if grep -aq '^warning: out of memory' "$notes/errors"; then
        echo "error: the job ran out of memory, and would again; submit it with more" >&2
        exit 1
    fi
    is_unfinished=$((status == 0))
elif grep -aq '^c unfinished: ' "$notes/answers"; then
    is_unfinished=$((status <= 1)) # one formula's error does not hold up the others
fi
if ((is_unfinished && !is_cancelled && ${SLURM_RESTART_COUNT:-0} < 10#$requeues)); then
    scontrol requeue "$job"
fi
exit "$status"
