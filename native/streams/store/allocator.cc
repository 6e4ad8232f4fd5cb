#include "allocator.h"

#include <algorithm>
#include <bit>

namespace steadio::streams {
namespace {

// A store can grow to this many of the groups that it was made with.
constexpr uint64_t kMostGroups = 1 << 20;
constexpr uint64_t kWordBits = 64;

}  // namespace

Allocator::Allocator(uint64_t volumeBytes, uint64_t groupBytes)
    : groupBytes_(groupBytes),
      groupCount_(std::min(kMostGroups, volumeBytes / groupBytes)),
      freeBytes_(totalBytes()),
      groups_(groupCount_),
      emptyGroups_(groupCount_) {}

// DROPS fills every hole before it opens a group. But a recorder frees its blocks one by one, so that would scatter
// each stream over the whole volume in time.
std::optional<uint64_t> Allocator::groupFor(uint64_t bytes) {
  const auto last = lastGroups_.find(bytes);
  if (last != lastGroups_.end() && withRoom_[bytes].contains({groups_[last->second].used, last->second}))
    return last->second;
  if (emptyGroups_ > 0) {
    while (groups_[nextGroup_].used > 0) nextGroup_ = (nextGroup_ + 1) % groupCount_;
    return nextGroup_;
  }
  return withRoom_[bytes].empty() ? std::nullopt : std::optional(withRoom_[bytes].begin()->second);
}

std::optional<Extent> Allocator::allocate(uint64_t bytes) {
  const std::optional<uint64_t> number = groupFor(bytes);
  if (!number) return std::nullopt;
  const std::vector<uint64_t>& bitmap = groups_[lastGroups_[bytes] = *number].bitmap;
  const auto word = std::ranges::find_if(bitmap, [](uint64_t each) { return ~each != 0; });
  const uint64_t index = word == bitmap.end() ? 0
                                              : static_cast<uint64_t>(word - bitmap.begin()) * kWordBits +
                                                    static_cast<uint64_t>(std::countr_one(*word));
  const Extent extent{*number * groupBytes_ + index * bytes, bytes};
  claim(extent);
  return extent;
}

std::optional<Extent> Allocator::allocateDensely(uint64_t bytes) {
  if (!withRoom_[bytes].empty()) lastGroups_[bytes] = withRoom_[bytes].rbegin()->second;
  return allocate(bytes);
}

std::optional<Extent> Allocator::allocateNearest(uint64_t bytes) {
  for (uint64_t size = bytes; size <= groupBytes_; size *= 2) {
    if (const std::optional<Extent> extent = allocate(size)) return extent;
  }
  for (uint64_t size = bytes / 2; size >= kPageBytes; size /= 2) {
    if (const std::optional<Extent> extent = allocate(size)) return extent;
  }
  return std::nullopt;
}

bool Allocator::claim(const Extent& extent) {
  const auto [position, bytes] = extent;
  const bool isBlock = std::has_single_bit(bytes) && bytes >= kPageBytes && bytes <= groupBytes_;
  if (!isBlock || position % bytes != 0 || position >= totalBytes()) return false;
  const uint64_t number = position / groupBytes_;
  const uint64_t blocks = groupBytes_ / bytes;
  Group& group = groups_[number];
  if (group.used == 0) {
    group = {bytes, 0, std::vector<uint64_t>(roundUp(blocks, kWordBits) / kWordBits)};
    emptyGroups_--;
  }
  const uint64_t index = position % groupBytes_ / bytes;
  const uint64_t bit = uint64_t{1} << index % kWordBits;
  if (group.blockBytes != bytes || (group.bitmap[index / kWordBits] & bit) != 0) return false;
  group.bitmap[index / kWordBits] |= bit;
  freeBytes_ -= bytes;
  withRoom_[bytes].erase({group.used, number});
  if (++group.used < blocks) withRoom_[bytes].emplace(group.used, number);
  return true;
}

void Allocator::release(const Extent& extent) {
  const uint64_t number = extent.position / groupBytes_;
  const uint64_t index = extent.position % groupBytes_ / extent.bytes;
  Group& group = groups_[number];
  group.bitmap[index / kWordBits] &= ~(uint64_t{1} << index % kWordBits);
  freeBytes_ += extent.bytes;
  withRoom_[extent.bytes].erase({group.used, number});
  if (--group.used > 0) return void(withRoom_[extent.bytes].emplace(group.used, number));
  group = {};
  emptyGroups_++;
}

}  // namespace steadio::streams
