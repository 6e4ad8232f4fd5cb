#pragma once

#include <array>
#include <bit>
#include <bitset>
#include <cstddef>
#include <cstdint>

#include "../system/checksum.h"

namespace steadio {

constexpr size_t kMaxCopies = 4;
constexpr size_t kRegions = 4096;

// A bit for each region of a column.
using Regions = std::bitset<kRegions>;
// A bit for each copy.
using CopyMask = std::bitset<kMaxCopies>;

// What each copy's log says of the whole column. It is stored as it is: node-agent/array/mirror-record.ts reads it,
// and docs/arrays.md describes it.
struct MirrorRecord {
  static constexpr size_t kBytes = 4096;

  struct Copy {
    // 0: there is no such copy.
    uint64_t id = 0;
    // If it is behind: no record after this one can have reached it while it was current.
    uint64_t leftAt = 0;
    uint64_t isBehind = 0;
  };

  // Of all that follows.
  uint32_t checksum = 0;
  uint32_t version = 1;
  std::array<char, 8> magic{'s', 't', 'e', 'a', 'd', 'm', 'i', 'r'};
  uint64_t sequence = 0;
  uint64_t regionBytes = 0;
  std::array<Copy, kMaxCopies> copies{};
  // Where writes may have reached only some of the copies.
  Regions dirty{};
  // Where a scrub found that current copies differ.
  Regions differing{};
  // What each copy that is behind lacks, besides the dirty regions.
  std::array<Regions, kMaxCopies> owed{};
  std::array<std::byte, 896> unused{};

  void seal() { checksum = crc32(std::as_bytes(std::span(this, 1)).subspan(sizeof checksum)); }
};
static_assert(sizeof(MirrorRecord) == MirrorRecord::kBytes && std::endian::native == std::endian::little);

}  // namespace steadio
