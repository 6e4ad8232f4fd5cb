#!/bin/bash
# Process 1 of the node's namespaces: sets up mounts and network, prints "ready", and lives until its input closes.
# Usage: init.sh DIRECTORY HOSTNAME BRIDGE HARDWARE_ADDRESS ADDRESS...
set -euo pipefail
directory=$1 hostname=$2 bridge=$3 hardware_address=$4
shift 4

if [ $$ != 1 ]; then
  echo "$0 kills every process it can see, so it runs only as process 1 of a new PID namespace" >&2
  exit 1
fi

# A volume is ext4 on a loop device on a FUSE connection that pod processes hold. If one of them were the last user of
# the last mount namespace, its exit would unmount the ext4 and wait for its own connection. So this process goes last.
end_other_processes() {
  while kill -KILL -1 2>/dev/null; do sleep 0.1; done
}
trap end_other_processes EXIT

# The copies that this namespace got of other runs' volumes would keep their loop devices busy.
findmnt --raw --noheadings --types ext4,xfs --output SOURCE,TARGET | while read -r source target; do
  backing_device=/sys/block/${source#/dev/}/loop
  if [[ -d $backing_device && $target != / && $directory/ != "$target"/* && $PWD/ != "$target"/* ]]; then
    umount --lazy --no-canonicalize "$target" 2>/dev/null || true
  fi
done

mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/log
mkdir "$directory"/{upper,work,sysctl}
mount -t overlay overlay -o "lowerdir=/var/lib,upperdir=$directory/upper,workdir=$directory/work" /var/lib
for name in kubelet containerd cni steadio; do
  mkdir -p "$directory/$name" "/var/lib/$name"
  mount --bind "$directory/$name" "/var/lib/$name"
done

# These settings belong to the whole machine. The kubelet leaves them alone when it reads the values it wants.
while read -r setting value; do
  echo "$value" >"$directory/sysctl/${setting##*/}"
  mount --bind "$directory/sysctl/${setting##*/}" "/proc/sys/$setting"
done <<SETTINGS
vm/overcommit_memory 1
vm/panic_on_oom 0
kernel/panic 10
kernel/panic_on_oops 1
kernel/keys/root_maxkeys 1000000
kernel/keys/root_maxbytes 25000000
SETTINGS

# For Bidirectional propagation. unshare made every mount private first, so nothing propagates to the machine.
mount --make-rshared /

echo "$hostname" >/proc/sys/kernel/hostname
ip link set lo up
# A bridge with no address of its own takes one from its ports, and pods lose their gateway when that port goes.
ip link add "$bridge" address "$hardware_address" type bridge
for address in "$@"; do ip address add "$address" dev "$bridge"; done
ip link set "$bridge" up

echo ready
read -r || true
