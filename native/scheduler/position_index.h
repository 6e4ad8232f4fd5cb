#pragma once

#include <algorithm>
#include <vector>

#include "head.h"

namespace steadio {

// The waiting reads and writes of a disk that seeks, by their place on it.
class PositionIndex {
 public:
  struct Found {
    Request* request = nullptr;
    Nanos accessTime = kNever;
  };

  // More than an engine's arena holds, so that it never allocates there.
  PositionIndex() { entries_.reserve(4096); }

  void clear() { entries_.clear(); }
  void add(Request& request) {
    entries_.insert(lowerBound(request.progress.place.position + 1), {request.progress.place, &request});
  }
  void remove(const Request& request) {
    entries_.erase(std::find_if(lowerBound(request.progress.place.position), entries_.cend(),
                                [&](const Entry& entry) { return entry.request == &request; }));
  }

  // The next request by the schedule's ordering among those that are `allowed`. The search is bounded, so it may find
  // none.
  template <typename Allowed>
  Found next(const Schedule& schedule, const Head& head, Nanos now, Allowed allowed) const {
    const auto start = static_cast<size_t>(lowerBound(head.place().position) - entries_.begin());
    const size_t depth = schedule.tuning.searchDepth;
    return schedule.mechanics.ordering == Ordering::kCScan ? ahead(start, 2 * depth, head, now, allowed)
                                                           : nearest(start, depth, head, now, allowed);
  }

 private:
  struct Entry {
    Place place;
    Request* request;
  };

  std::vector<Entry>::const_iterator lowerBound(uint64_t position) const {
    return std::ranges::lower_bound(entries_, position, {}, [](const Entry& entry) { return entry.place.position; });
  }

  template <typename Allowed>
  Found ahead(size_t index, size_t depth, const Head& head, Nanos now, Allowed allowed) const {
    for (size_t visits = std::min(entries_.size(), depth); visits > 0; visits--, index++) {
      if (index == entries_.size()) index = 0;
      if (allowed(*entries_[index].request))
        return {entries_[index].request, head.accessTime(entries_[index].place, now)};
    }
    return {};
  }

  template <typename Allowed>
  Found nearest(size_t start, size_t depthEachWay, const Head& head, Nanos now, Allowed allowed) const {
    Found best;
    // Returns false once the seek alone takes longer than the best so far.
    const auto visit = [&](const Entry& entry) {
      const Nanos access = head.accessTime(entry.place, now);
      if (access >= best.accessTime) return head.seekTime(entry.place.track - head.place().track) < best.accessTime;
      if (allowed(*entry.request)) best = {entry.request, access};
      return true;
    };
    bool up = true;
    bool down = true;
    for (size_t step = 0; step < depthEachWay && (up || down); step++) {
      up = up && start + step < entries_.size() && visit(entries_[start + step]);
      down = down && step < start && visit(entries_[start - step - 1]);
    }
    return best;
  }

  std::vector<Entry> entries_;
};

}  // namespace steadio
