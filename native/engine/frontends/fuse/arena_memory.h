#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>
#include <vector>

#include "../../../system/inheriting_mutex.h"
#include "../../../system/mapping.h"

namespace steadio {

// The arena's mapping, whose memory comes and goes by the huge page. The engine says which pages it wants, and any
// thread may then do the slow part, settle(). A page that is wanted and settled stays until it is no longer wanted.
class ArenaMemory {
 public:
  // The first `lastingPages` are present for good.
  ArenaMemory(int fd, size_t bytes, size_t lastingPages)
      : mapping_(bytes, fd), pages_((bytes + Mapping::kHugePageBytes - 1) / Mapping::kHugePageBytes) {
    mapping_.stayOnNode();
    mapping_.useHugePages(lastingPages * Mapping::kHugePageBytes);
    for (size_t page = 0; page < lastingPages; page++) {
      setWanted(page, true);
      settle(page);
    }
  }

  std::byte* data() const { return mapping_.data(); }
  bool isWanted(size_t page) const { return pages_[page].isWanted; }
  void setWanted(size_t page, bool isWanted) { pages_[page].isWanted = isWanted; }

  // Pins the page if it is wanted, and otherwise frees it.
  void settle(size_t index) {
    Page& page = pages_[index];
    const std::lock_guard lock(page.mutex);
    const State wanted = page.isWanted ? State::kPinned : State::kFreed;
    if (std::exchange(page.state, wanted) == wanted) return;
    const size_t offset = index * Mapping::kHugePageBytes;
    const size_t bytes = std::min(Mapping::kHugePageBytes, mapping_.size() - offset);
    wanted == State::kPinned ? mapping_.pin(offset, bytes) : mapping_.discard(offset, bytes);
  }

 private:
  enum class State : uint8_t { kInherited, kPinned, kFreed };

  struct Page {
    std::atomic<bool> isWanted = false;
    InheritingMutex mutex;
    State state = State::kInherited;
  };

  Mapping mapping_;
  std::vector<Page> pages_;
};

}  // namespace steadio
