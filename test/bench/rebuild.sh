#!/bin/bash
# In a guest with two drives: rebuilds a mirror beside a paced reader, with md and then with Steadio.
# Usage: rebuild.sh FOLDER MDADM COMMAND MIB IOPS. It leaves NAME.json from fio, and NAME.seconds, in the folder.
set -eu
folder=$1 mdadm=$2 steadio=$3 size=$4 iops=$5
# At the same addresses a program is translated only once, and not in the sleeps that fio times.
echo 0 >/proc/sys/kernel/randomize_va_space
for drive in vda vdb; do echo 1 >/sys/block/$drive/queue/rotational; done

fill() {
  # Zeros would cost neither a drive nor a rebuild what data does.
  fio --name=fill --filename="$1" --direct=1 --ioengine=libaio --iodepth=4 --rw=write --bs=1m --buffer_pattern=0x5a >/dev/null
}

# Reads the device until the command fails.
read_while() {
  local name=$1 device=$2 start=$SECONDS
  shift 2
  fio --name=reader --filename="$device" --direct=1 --rw=randread --bs=64k --rate_iops="$iops" --thread \
    --time_based --runtime=3600 --output-format=json --output="$folder/$name.json" >/dev/null &
  local reader=$!
  while "$@"; do sleep 1; done
  echo $((SECONDS - start)) >"$folder/$name.seconds"
  kill -INT $reader
  wait $reader || true
}

md_rebuilds() { [ "$(</sys/block/md0/md/degraded)" != 0 ]; }
"$mdadm" --create /dev/md0 --run --quiet --level=1 --raid-devices=2 --size="${size}M" /dev/vda missing
fill /dev/md0
"$mdadm" /dev/md0 --quiet --add /dev/vdb
read_while md /dev/md0 md_rebuilds
"$mdadm" --stop --quiet /dev/md0

serve() {
  node "$steadio" run -f "$folder/manifests.yaml" --mount-root /run/mnt >/run/out 2>/run/log &
  server=$!
  until grep -q ready /run/out; do kill -0 $server && sleep 0.2; done
}
stop() { kill $server && wait $server; }
steadio_rebuilds() { ! grep -q 'redundant again' /run/log; }
for drive in vda vdb; do
  mkfs.ext4 -qF -m0 -T largefile4 -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 /dev/$drive
  mount --mkdir /dev/$drive /run/$drive
done
serve
fill /run/mnt/default/v/device
stop
rm /run/vdb/volumes/* /run/vdb/metadata/* /run/out
serve
read_while steadio /run/mnt/default/v/device steadio_rebuilds
stop
