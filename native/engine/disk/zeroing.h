#pragma once

#include <linux/falloc.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "../../system/descriptor.h"
#include "disk_io.h"

namespace steadio {

// ext4 zeroes a range in place. xfs frees it and then allocates it, which fails on a full disk and leaves a hole. btrfs
// allocates new blocks, and keeps the old ones for as long as any part of their extent is in use. Most others cannot.
// It does not wait for the disk.
inline bool zeroesByMetadata(int image) {
  // Several commands' worth, since an allocation wants all of its length free, and more for its extents.
  constexpr uint64_t kAmpleBytes = 64 << 20;
  struct statfs system {};
  if (fstatfs(image, &system) != 0) return false;
  // On a full xfs the count can drop below zero for a moment, and some kernels then report it as huge.
  const bool hasRoom =
      system.f_bavail <= system.f_blocks && system.f_bavail * static_cast<uint64_t>(system.f_bsize) >= kAmpleBytes;
  return system.f_type == EXT4_SUPER_MAGIC || (system.f_type == XFS_SUPER_MAGIC && hasRoom);
}

// Makes a range of an image read as zeros, if that can be done without a write and without risk to the image's space.
// Returns 0 or a negative errno; after EOPNOTSUPP the zeros must be written. It can wait for the disk.
inline int zeroRange(const DiskIo::Command& command) {
  const auto offset = static_cast<off_t>(command.offset);
  const auto length = static_cast<off_t>(command.length);
  struct statfs system {};
  if (fstatfs(command.fd, &system) != 0) return -errno;
  if (system.f_type == XFS_SUPER_MAGIC || system.f_type == BTRFS_SUPER_MAGIC) {
    // Not FIEMAP, which on btrfs can miss a write that has just ended.
    const off_t data = lseek(command.fd, offset, SEEK_DATA);
    if (data < 0 ? errno == ENXIO : data >= offset + length) return 0;
    if (!zeroesByMetadata(command.fd)) return -EOPNOTSUPP;
  }
  return fallocate(command.fd, FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, offset, length) == 0 ? 0 : -errno;
}

}  // namespace steadio
