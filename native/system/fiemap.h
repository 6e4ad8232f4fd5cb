#pragma once

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <cstdint>
#include <vector>

namespace steadio {

// Calls `visit` with each extent of a file until it returns false. Returns false if the file system refused.
template <typename Visit>
bool visitExtents(int file, Visit visit) {
  constexpr uint32_t kExtentsPerCall = 512;
  std::vector<uint64_t> memory((sizeof(fiemap) + kExtentsPerCall * sizeof(fiemap_extent)) / sizeof(uint64_t));
  auto& query = *reinterpret_cast<fiemap*>(memory.data());
  for (uint64_t start = 0;;) {
    query.fm_start = start;
    query.fm_length = FIEMAP_MAX_OFFSET - start;
    query.fm_extent_count = kExtentsPerCall;
    if (ioctl(file, FS_IOC_FIEMAP, &query) != 0) return false;
    if (query.fm_mapped_extents == 0) return true;
    for (uint32_t index = 0; index < query.fm_mapped_extents; index++) {
      const fiemap_extent& extent = query.fm_extents[index];
      if (!visit(extent)) return true;
      start = extent.fe_logical + extent.fe_length;
    }
  }
}

}  // namespace steadio
