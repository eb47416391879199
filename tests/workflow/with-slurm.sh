#!/usr/bin/env bash
# Runs a command beside a one-node Slurm. Needs root and Debian's slurmctld, slurmd, slurm-client
# and munge. The daemons listen on loopback in a private network namespace, and their settings
# are mounted in a private mount namespace, so the machine's own Slurm is not touched.
# usage: with-slurm.sh COMMAND...
set -euo pipefail

if [[ ${1-} != --inside ]]; then
    exec unshare --net --mount bash "$0" --inside "$@"
fi
shift

ip link set lo up
# Address look-ups fail unless there is an address besides 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp --directory)
daemons=()
stop() {
    kill "${daemons[@]}" 2> /dev/null || true
    wait
    umount /etc/slurm
    rm -rf "$state"
}
chmod 755 "$state"
mkdir "$state"/{etc,controller,node}
# Snakemake's plugin drops SLURM_CONF, so the settings must be in their usual place.
unset SLURM_CONF
mount --bind "$state/etc" /etc/slurm
trap stop EXIT

host=$(hostname --short)
cat > /etc/slurm/slurm.conf << SETTINGS
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmdSpoolDir=$state/node
SlurmdPidFile=$state/node.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
SETTINGS

start() {
    "$@" &>> "$state/daemons.log" &
    daemons+=($!)
}

await() {
    for _ in {1..300}; do
        "$@" && return
        sleep 0.2
    done
    echo "Slurm did not start:" >&2
    cat "$state/daemons.log" >&2
    exit 1
}

node_is_idle() { [[ $(sinfo --noheader --format=%t 2> /dev/null) == idle ]]; }

mungekey --create --keyfile="$state/munge.key"
start munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munge.pid" --seed-file="$state/munge.seed"
await test -S "$state/munge.socket"
start slurmctld -D
start slurmd -D
await node_is_idle
"$@"
