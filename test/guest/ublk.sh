# Run in a guest by ublk.test.ts, which sets $tools, $command and $shared. Prints what it finds at each step.
set -e
for folder in /usr /etc; do mount -t overlay -o "lowerdir=$tools$folder:$folder" overlay $folder; done
SYSTEMD_IGNORE_CHROOT=1 /usr/lib/systemd/systemd-udevd --daemon --resolve-names=never 2>/dev/null
mkdir /run/disk
mount /dev/vda /run/disk
mkdir /run/disk/steadio
volumes=/run/mnt/default
images=/run/disk/steadio/volumes
raw=$volumes/raw/device
trap 'cat /run/log; dmesg | tail -30' ERR

start_keeper() {
  "${STEADIO_ADDON%.node}-keeper" --state-dir=/run/mnt/.steadio &
  keeper=$!
  until [ -S /run/mnt/.steadio/keeper/keeper.sock ]; do sleep 0.1; done
}

# In a PID namespace of its own, as in a container.
serve() {
  rm -f /run/said
  mkfifo /run/said
  unshare --pid --fork node "$command" run -f "$shared/$1.yaml" --mount-root /run/mnt "${@:2}" >/run/said 2>/run/log &
  container=$!
  read -r line </run/said
  [ "$line" = ready ]
  server=$(cat /proc/$container/task/$container/children)
}

kinds() { echo $(findmnt -no SOURCE $volumes/ext4) $(findmnt -no SOURCE $raw) | grep -oE 'ublk|loop' | xargs; }
sizes() { blockdev --getsize64 "$(findmnt -no SOURCE $volumes/ext4)" $raw | xargs; }
queue() { echo /sys/dev/block/$(stat -c %Hr:%Lr $1)/queue; }
scheduler() { grep -oP '\[\K[^]]+' "$(queue $1)/scheduler"; }
devices() { ls /sys/class/ublk-char | wc -l; }
sums() { cat $volumes/ext4/data $raw | cksum; }

start_keeper
serve small
echo "exports: $(kinds)"
ext4=$(findmnt -no SOURCE $volumes/ext4)
echo "tag sharing: $(scheduler $ext4) $(scheduler $raw) $(scheduler $volumes/limited/device)"
echo "doctor:$(node "$command" doctor | grep ublk | tr -s ' ')"

head -c 1M /dev/urandom >/run/random
dd if=/run/random of=$raw bs=1M oflag=direct status=none
blkdiscard -f --offset 4096 --length 8192 $raw 2>/dev/null
blkdiscard -f --zeroout --offset 12288 --length 4096 $raw 2>/dev/null
cmp -n 4096 /run/random $raw && cmp -n 12288 -i 0:4096 /dev/zero $raw && cmp -n 1032192 -i 16384 /run/random $raw
echo "discards: zeros"

# From now on xfs takes only whole blocks of the image directly.
cp --reflink=always $images/default.raw.img /run/disk/copy
touch /run/loading
(while [ -e /run/loading ]; do
  fio --output=/run/fio --thread --ioengine=libaio --iodepth=16 --rw=randwrite --size=3m --verify=crc32c \
    --randrepeat=0 --verify_fatal=1 --verify_state_save=0 --direct=1 --rate_iops=100 \
    --name=ext4 --filename=$volumes/ext4/data --bsrange=4k-1m --fsync=4 \
    --name=raw --filename=$raw --bsrange=512-64k --iomem_align=512
done) &
load=$!
# Its limit keeps more requests waiting than the device has tags.
fio --output=/run/flood --thread --ioengine=libaio --iodepth=200 --rw=randread --bs=16k --direct=1 --time_based --runtime=1h \
  --name=flood --filename=$volumes/limited/device &
flood=$!
limited=/sys/dev/block/$(stat -c %Hr:%Lr $volumes/limited/device)
until [ -s $volumes/ext4/data ] && [ "$(awk '{ print $1 }' $limited/inflight)" -ge 128 ]; do sleep 0.05; done
kill -KILL $server
wait $container || true
# A change of scheduler waits for the device to drain. A successor must be able to take over from such a moment.
dd if=$ext4 of=/dev/null iflag=direct bs=4k count=1 status=none &
sleep 0.5
echo bfq >"$(queue $ext4)/scheduler" &
change=$!
serve large --metrics-port=9100
wait $change
echo "tag sharing after a new limit: $(scheduler $ext4) $(scheduler $raw) $(cat "$(queue $raw)/iosched/fifo_batch")"
echo "sizes while mounted: $(sizes)"
rm /run/loading
wait $load
kill -TERM $flood
wait $flood || true
echo "errors through a kill: $(cat /run/fio /run/flood | grep -oE 'err= *[0-9]+' | tr -d 'er= ' | xargs)"

dd if=/dev/zero of=$volumes/ext4/note bs=4k count=1 conv=fsync status=none
exec 3<>/dev/tcp/127.0.0.1/9100
printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3
cat <&3 >/run/metrics
for name in journal_commits device_seconds; do
  echo "$name: $(grep "^steadio_volume_${name}_total.*write" /run/metrics | grep -v ' 0$' | grep -o 'claim="ext4"' | xargs)"
done

# A partition table, and a label, that the node must not act on.
mkfs.ext4 -q -F -L tenant $volumes/limited/device 2M >/dev/null
printf '\0\0\0\0\203\0\0\0\0\10\0\0\0\10\0\0' | dd of=$raw bs=1 seek=446 conv=notrunc status=none
head -c 48 /dev/zero | dd of=$raw bs=1 seek=462 conv=notrunc status=none
printf '\125\252' | dd of=$raw bs=1 seek=510 conv=notrunc,fsync status=none

exec 3<>"/dev/$(basename "$(readlink /sys/dev/block/$(stat -c %Hr:%Lr $raw))")"
kill -TERM $server
until [ "$(devices)" -le 1 ] && [ ! -e $raw ]; do sleep 0.2; done
sleep 1
echo -n late >&3
exec 3>&-
wait $container
wait $keeper
echo "written by the last user: $(head -c 4 $images/default.raw.img)"
echo "devices after a stop: $(devices)"
e2fsck -fn $images/default.ext4.img >/run/log 2>&1

start_keeper
serve large
udevadm settle
echo "sizes at the next mount: $(sizes)"
echo "found by the node:" $(ls /sys/class/block /dev/disk/by-label 2>/dev/null | grep -E '^ublkb.*p|tenant')
before=$(sums)

kill -KILL $keeper $server
wait $keeper $container || true
dd if=$volumes/ext4/data of=/dev/null iflag=direct bs=4k count=1 status=none 2>/dev/null &
reader=$!
start_keeper
wait $reader || echo "a reader with nobody to serve it: fails"
until [ "$(devices)" = 0 ]; do sleep 0.2; done

STEADIO_IO_BACKEND=aio serve large
echo "unfit: $(grep '^disk disk' /run/log)"
echo "exports when unfit: $(kinds)"
[ "$(sums)" = "$before" ] && echo "data by FUSE: the same"
echo "kernel warnings: $(dmesg | grep -cE 'WARNING:|BUG:|Oops' || true)"
