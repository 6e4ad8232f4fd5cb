#pragma once

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <cstdint>

namespace steadio {

// Once a file has been reflinked, xfs writes only whole blocks of it directly. Any other write goes through the page
// cache, and reaches the disk later and unscheduled.
class WriteAlignment {
 public:
  static constexpr uint32_t kLargestBlockBytes = 64 << 10;

  WriteAlignment(int image, uint64_t imageBytes) : image_(image) {
    struct statfs system {};
    if (fstatfs(image, &system) != 0 || system.f_type != XFS_SUPER_MAGIC) return;
    const auto bytes = static_cast<uint32_t>(system.f_bsize);
    if (bytes <= kLargestBlockBytes && imageBytes % bytes == 0) blockBytes_ = bytes;
  }

  // The size of the blocks that a write of this range must be widened to; 0 if it can go as it is.
  uint32_t widening(uint64_t offset, uint64_t length) const {
    const bool isWhole = blockBytes_ == 0 || (offset % blockBytes_ == 0 && length % blockBytes_ == 0);
    return isWhole || !mayBeReflinked() ? 0 : blockBytes_;
  }

 private:
  // Asked each time, since any program may reflink an image. Before Linux 6.14 the kernel does not tell.
  bool mayBeReflinked() const {
#ifdef STATX_DIOALIGN
    constexpr unsigned kReadAlignment = 0x20000;
    struct statx status {};
    if (statx(image_, "", AT_EMPTY_PATH, STATX_DIOALIGN | kReadAlignment, &status) == 0 &&
        (status.stx_mask & kReadAlignment) != 0) {
      return status.stx_dio_offset_align >= blockBytes_;
    }
#endif
    return true;
  }

  int image_;
  uint32_t blockBytes_ = 0;
};

}  // namespace steadio
