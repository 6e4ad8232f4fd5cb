#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace steadio {

// Where a volume's bytes lie in its columns. docs/arrays.md describes the stored form.
struct ExtentTable {
  struct Start {
    uint32_t column = 0;
    uint64_t offset = 0;
  };

  // A range of the volume. It is dealt out to its columns in turn, `stripeBytes` at a time.
  struct Extent {
    uint64_t bytes = 0;
    uint64_t stripeBytes = 0;
    std::vector<Start> starts{};
  };

  // A range that is contiguous both in the volume and in a column.
  struct Run {
    uint32_t column;
    uint64_t columnOffset;
    // Counted from the start of the range that is visited.
    uint64_t within;
    uint64_t length;
  };

  // In the volume's order, without gaps.
  std::vector<Extent> extents{};

  uint64_t sizeBytes() const {
    uint64_t bytes = 0;
    for (const Extent& extent : extents) bytes += extent.bytes;
    return bytes;
  }

  template <typename Visit>
  void visit(uint64_t offset, uint64_t length, Visit visitRun) const {
    uint64_t done = 0;
    for (const auto& [bytes, stripeBytes, starts] : extents) {
      while (done < length && offset < bytes) {
        const uint64_t unit = starts.size() > 1 ? stripeBytes : bytes;
        const uint64_t stripe = offset / unit;
        const Start& start = starts[stripe % starts.size()];
        const uint64_t run = std::min({length - done, unit - offset % unit, bytes - offset});
        visitRun(Run{start.column, start.offset + stripe / starts.size() * unit + offset % unit, done, run});
        done += run;
        offset += run;
      }
      if (done == length) return;
      offset -= bytes;
    }
  }
};

}  // namespace steadio
