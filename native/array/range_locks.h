#pragma once

#include <algorithm>
#include <functional>
#include <list>
#include <utility>
#include <vector>

#include "../scheduler/request.h"

namespace steadio {

// Lets writes that overlap reach all copies in one order, and tells a resync which of its bytes were written meanwhile.
class RangeLocks {
 public:
  struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    bool empty() const { return begin == end; }
    bool overlaps(const Range& other) const { return begin < other.end && other.begin < end; }
  };
  struct Lock;
  struct Watch {
    Range range;
    // Covers all of it that has been locked since the watch began.
    Range written{};
  };
  using Held = std::list<Lock>::iterator;
  using Watching = std::list<Watch>::iterator;
  using OnHeld = std::function<void(Held, Nanos now)>;
  struct Lock {
    Range range;
    // Null once it is held.
    OnHeld onHeld;
  };

  // `onHeld` is called when all earlier locks that overlap have been released, which may be at once.
  void lock(Range range, Nanos now, OnHeld onHeld) {
    const auto lock = locks_.insert(locks_.end(), {range, std::move(onHeld)});
    if (isFree(lock)) take(lock)(lock, now);
  }

  void release(Held held, Nanos now) {
    const Range range = held->range;
    std::vector<std::pair<Held, OnHeld>> freed;
    for (auto later = locks_.erase(held); later != locks_.end(); ++later) {
      if (later->onHeld && later->range.overlaps(range) && isFree(later)) freed.emplace_back(later, take(later));
    }
    for (const auto& [lock, onHeld] : freed) onHeld(lock, now);
  }

  Watching watch(Range range) {
    const auto watching = watches_.insert(watches_.end(), {range});
    for (const Lock& lock : locks_) note(*watching, lock.range);
    return watching;
  }

  Range unwatch(Watching watching) {
    const Range written = watching->written;
    watches_.erase(watching);
    return written;
  }

 private:
  bool isFree(Held lock) {
    return std::none_of(locks_.begin(), lock, [&](const Lock& earlier) { return earlier.range.overlaps(lock->range); });
  }

  OnHeld take(Held lock) {
    for (Watch& watch : watches_) note(watch, lock->range);
    return std::exchange(lock->onHeld, nullptr);
  }

  static void note(Watch& watch, const Range& locked) {
    if (!watch.range.overlaps(locked)) return;
    const Range common{std::max(watch.range.begin, locked.begin), std::min(watch.range.end, locked.end)};
    const Range earlier = watch.written.empty() ? common : watch.written;
    watch.written = {std::min(earlier.begin, common.begin), std::max(earlier.end, common.end)};
  }

  std::list<Lock> locks_;
  std::list<Watch> watches_;
};

}  // namespace steadio
