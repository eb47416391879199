#!/usr/bin/env bash
# Runs a command beside a private Slurm: one node, or with NODE_MEMORY_MB two of that size, each
# a network namespace with its own host name.
# Needs root and Debian's slurmctld, slurmd, slurm-client
# and munge. The daemons listen in a private network namespace, and their settings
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

# MPICH names its shared memory by the job's number, which every private Slurm counts from 1.
mount --types tmpfs none /dev/shm

state=$(mktemp --directory)
daemons=()
stop() {
    kill "${daemons[@]}" 2> /dev/null || true
    wait
    umount /etc/slurm
    rm -rf "$state"
}
chmod 755 "$state"
mkdir "$state"/{etc,controller}
# Snakemake's plugin drops SLURM_CONF, so the settings must be in their usual place.
unset SLURM_CONF
mount --bind "$state/etc" /etc/slurm
trap stop EXIT

host=$(hostname --short)
address=127.0.0.1
nodes="NodeName=$host NodeAddr=$address CPUs=2 RealMemory=8000"
if [[ ${NODE_MEMORY_MB-} ]]; then
    address=10.77.0.100
    nodes="NodeName=node[1-2] CPUs=1 RealMemory=$NODE_MEMORY_MB"
    printf '%s\n' "127.0.0.1 localhost" "$address $host" "10.77.0.1 node1" "10.77.0.2 node2" > "$state/hosts"
    mount --bind "$state/hosts" /etc/hosts
    mkdir -p /run/netns
    mount --types tmpfs none /run/netns
    ip link add switch type bridge
    ip address add "$address/24" dev switch
    ip link set switch up
    for n in 1 2; do
        ip netns add "node$n"
        ip link add "port$n" type veth peer name eth0 netns "node$n"
        ip link set "port$n" master switch up
        ip -netns "node$n" address add "10.77.0.$n/24" dev eth0
        ip -netns "node$n" link set eth0 up
        ip -netns "node$n" link set lo up
    done
fi
cat > /etc/slurm/slurm.conf << SETTINGS
ClusterName=test
SlurmctldHost=$host($address)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmdSpoolDir=$state/%n
SlurmdPidFile=$state/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
$nodes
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
if [[ ${NODE_MEMORY_MB-} ]]; then
    for node in node1 node2; do
        mkdir "$state/$node"
        start nsenter --net="/run/netns/$node" unshare --uts --mount \
            sh -c "hostname $node && mount --types tmpfs none /dev/shm && exec slurmd -D"
    done
else
    mkdir "$state/$host"
    start slurmd -D
fi
await node_is_idle
"$@"
