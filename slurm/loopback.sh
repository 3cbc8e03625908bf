#!/usr/bin/env bash
# A one-node SLURM cluster on this machine's loopback, for the tests. It needs root, and Debian's
# slurmctld, slurmd, slurm-client and munge.
#
#   slurm/loopback.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   slurm/loopback.sh stop DIR
set -euo pipefail
action=${1:?start or stop} folder=$(realpath -m "${2:?a folder for its state}")
export SLURM_CONF=$folder/slurm.conf PATH=$PATH:/usr/sbin

if [ "$action" = stop ]; then
    timeout 10 scancel --user="$(id -un)" 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        [ -s "$folder/$daemon.pid" ] || continue
        pid=$(cat "$folder/$daemon.pid")
        kill "$pid" 2>/dev/null && timeout 10 tail --pid="$pid" -s 0.1 -f /dev/null || true
    done
    exit
fi

mkdir -p "$folder/state" "$folder/spool"
chmod 755 "$folder"
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" --pid-file="$folder/munged.pid" \
    --log-file="$folder/munged.log" --seed-file="$folder/munged.seed"

port=$((20000 + RANDOM % 10000)) host=localhost
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
# MPICH names its shared memory after the job, and an aborted job of an earlier cluster leaves that behind.
FirstJobId=$((1 + 1000 * RANDOM))
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
# The daemons run as root, so they must not listen on every address.
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
SlurmUser=root
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,sched_min_interval=0,batch_sched_delay=0
MaxArraySize=4
KillWait=5
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 State=UNKNOWN
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes=ALL MaxTime=10 State=UP
CONF
# They listen on the address of their host's name, so they get a name that resolves to the loopback.
unshare --uts sh -c "hostname $host && slurmctld && slurmd"
for _ in $(seq 60); do
    [ "$(sinfo --noheader --partition=test --format=%t 2>/dev/null)" = idle ] && exit
    sleep 0.5
done
echo "SLURM did not come up:" >&2
tail "$folder"/*.log >&2
exit 1
