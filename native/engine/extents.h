#pragma once

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "../scheduler/extent_map.h"

namespace steadio {

// Asks the file system where an image lies. What it does not tell is taken to follow on from the rest.
inline ExtentMap readExtents(int image) {
  constexpr uint32_t kExtentsPerCall = 512;
  constexpr size_t kMostExtents = 1 << 16;
  std::vector<uint64_t> memory((sizeof(fiemap) + kExtentsPerCall * sizeof(fiemap_extent)) / sizeof(uint64_t));
  auto& query = *reinterpret_cast<fiemap*>(memory.data());
  ExtentMap map;
  for (uint64_t start = 0; map.size() < kMostExtents;) {
    query.fm_start = start;
    query.fm_length = FIEMAP_MAX_OFFSET - start;
    query.fm_extent_count = kExtentsPerCall;
    if (ioctl(image, FS_IOC_FIEMAP, &query) != 0 || query.fm_mapped_extents == 0) break;
    for (uint32_t index = 0; index < query.fm_mapped_extents; index++) {
      const fiemap_extent& extent = query.fm_extents[index];
      if ((extent.fe_flags & FIEMAP_EXTENT_UNKNOWN) == 0) map.add(extent.fe_logical, extent.fe_physical);
      start = extent.fe_logical + extent.fe_length;
    }
  }
  return map;
}

}  // namespace steadio
