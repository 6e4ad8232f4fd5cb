#pragma once

#include "../../scheduler/extent_map.h"
#include "../../system/fiemap.h"

namespace steadio {

// Asks the file system where an image lies. What it does not tell is taken to follow on from the rest.
inline ExtentMap readExtents(int image) {
  constexpr size_t kMostExtents = 1 << 16;
  ExtentMap map;
  visitExtents(image, [&](const fiemap_extent& extent) {
    if ((extent.fe_flags & FIEMAP_EXTENT_UNKNOWN) == 0) map.add(extent.fe_logical, extent.fe_physical);
    return map.size() < kMostExtents;
  });
  return map;
}

}  // namespace steadio
