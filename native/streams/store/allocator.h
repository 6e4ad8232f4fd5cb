#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "format.h"

namespace steadio::streams {

// Where a block is in the volume.
struct Extent {
  uint64_t position = 0;
  uint64_t bytes = 0;
};

// The allocator of the DROPS file system (Reuther's section 4.1). The volume is cut into groups. A group gets one block
// size at its first use and loses it when it is empty, so no block is ever in pieces, however old the store is.
//
// It is not stored: opening a store claims the blocks that its log names.
class Allocator {
 public:
  Allocator(uint64_t volumeBytes, uint64_t groupBytes);

  uint64_t totalBytes() const { return groupCount_ * groupBytes_; }
  uint64_t freeBytes() const { return freeBytes_; }

  // The size is a power of two, from a page to a group.
  std::optional<Extent> allocate(uint64_t bytes);
  // Opens a group only if there is no hole. The log asks anew at each start, and must not take the data's groups.
  std::optional<Extent> allocateDensely(uint64_t bytes);
  // For a volume with no empty group left: a block of this size, or else a larger one, or else a smaller one.
  std::optional<Extent> allocateNearest(uint64_t bytes);
  // Returns false if it is taken, or cannot be a block.
  bool claim(const Extent& extent);
  void release(const Extent& extent);

 private:
  struct Group {
    uint64_t blockBytes = 0;
    uint64_t used = 0;
    // A bit for each block.
    std::vector<uint64_t> bitmap{};
  };

  std::optional<uint64_t> groupFor(uint64_t bytes);

  uint64_t groupBytes_;
  uint64_t groupCount_;
  uint64_t freeBytes_;
  std::vector<Group> groups_;
  uint64_t emptyGroups_;
  // The search for an empty group goes on from where it ended, and each block size stays with its group until that is
  // full. So streams that run together lie together.
  uint64_t nextGroup_ = 0;
  std::map<uint64_t, uint64_t> lastGroups_;
  // By block size, the groups that are in use and have a free block, each after the number of its used ones.
  std::map<uint64_t, std::set<std::pair<uint64_t, uint64_t>>> withRoom_;
};

}  // namespace steadio::streams
