#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace steadio {

// Where an image's bytes lie on the device. It only steers the order of requests, so an error costs time, not data.
class ExtentMap {
 public:
  struct Extent {
    uint64_t offset;
    uint64_t position;
  };

  // In order of offset. Each extent reaches to the next.
  void add(uint64_t offset, uint64_t position) {
    if (extents_.empty() || positionOf(offset) != position) extents_.push_back({offset, position});
  }

  size_t size() const { return extents_.size(); }

  uint64_t positionOf(uint64_t offset) const {
    const auto after = std::ranges::upper_bound(extents_, offset, {}, &Extent::offset);
    return after == extents_.begin() ? offset : (after - 1)->position + offset - (after - 1)->offset;
  }

 private:
  std::vector<Extent> extents_;
};

}  // namespace steadio
