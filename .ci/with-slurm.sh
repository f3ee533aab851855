#!/usr/bin/env bash
# Runs a command, as root, beside a one-node Slurm that lives only as long as the command.
# It has its own network (loopback alone) and mounts, so it can reach no real cluster and none can reach it.
#
#     .ci/with-slurm.sh .venv/bin/python -m pytest -m slurm
set -euo pipefail

if (($# == 0 || EUID != 0)); then
    echo "usage, as root: $0 COMMAND..." >&2
    exit 2
fi
for tool in unshare ip munged mungekey slurmctld slurmd sbatch; do
    if ! command -v "$tool" >/dev/null; then
        echo "$tool is missing: apt-get install iproute2 munge slurmctld slurmd slurm-client" >&2
        exit 2
    fi
done
if [[ $1 != --isolated ]]; then
    exec unshare --net --mount -- "$BASH" "$0" --isolated "$@"
fi
shift
if [[ $(ip -oneline link show up) ]]; then
    echo "$0: --isolated is for this script's own use" >&2
    exit 2
fi

ip link set dev lo up
# With 127.0.0.1 alone, the resolver takes the machine for one without IPv4.
ip address add 127.0.0.2/8 dev lo

site=$(mktemp --directory --tmpdir ddsense-slurm.XXXXXX)
chmod a+rx "$site"
mkdir "$site"/{config,controller,node}
# Jobs lose their SLURM_* variables, so the configuration has to be in the usual place.
mount --bind "$site/config" /etc/slurm
node=$(hostname --short)
cat >"$site/config/slurm.conf" <<CONF
ClusterName=ddsense
SlurmUser=root
AuthInfo=socket=$site/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny

SlurmctldHost=$node(127.0.0.1)
SlurmctldPidFile=$site/controller/pid
StateSaveLocation=$site/controller
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
MinJobAge=900
KillWait=5
PreemptType=preempt/partition_prio
PreemptMode=CANCEL

SlurmdPidFile=$site/node/pid
SlurmdSpoolDir=$site/node
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
ReturnToService=2

NodeName=$node NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=$node Default=YES State=UP
PartitionName=urgent Nodes=$node PriorityTier=2 State=UP
CONF

daemons=()
launch() {
    "$@" &>"$site/$1.log" &
    daemons=("$!" "${daemons[@]}")
}
await() {
    local deadline=$((SECONDS + 30))
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}
node_is_idle() { [[ $(timeout 2 sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(timeout 2 squeue --noheader 2>/dev/null) ]]; }
tear_down() {
    set +e
    timeout 10 scancel --me
    await queue_is_empty
    for daemon in "${daemons[@]}"; do
        kill "$daemon" && wait "$daemon"
    done
    umount /etc/slurm
    rm -rf "$site"
}
trap tear_down EXIT

mungekey --create --keyfile="$site/munge.key"
launch munged --foreground --key-file="$site/munge.key" --socket="$site/munge.socket" \
    --pid-file="$site/munge.pid" --seed-file="$site/munge.seed"
await test -S "$site/munge.socket"
launch slurmctld -D
launch slurmd -D
if ! await node_is_idle; then
    tail "$site"/*.log >&2
    exit 1
fi

DDSENSE_THROWAWAY_SLURM=1 "$@"
