#pragma once

#include <span>

#include "fair_share.h"
#include "interactive_streams.h"

namespace steadio {

// What is at the disk, and the one rule for how much may be: no more than those who would wait behind it can bear.
//
// The profile's queue is always borne, since admission has counted it. Whoever is asleep would wait once, on waking, so
// it bears whatever its period or its latency target has to spare. Whoever is awake and is owed something would wait at
// every request, so it bears only the time of that one queue. A volume is owed its floor, and its share by weight.
class InFlight {
 public:
  // A command's time, where a full chunk's is kChunkLoad.
  using Load = uint32_t;
  static constexpr Load kChunkLoad = 1024;

  // The schedule must stay in place. `reserved` has the shortest period first.
  void apply(const Schedule& schedule, std::span<Stream* const> reserved, const InteractiveStreams& interactive);
  // Nothing more goes beyond the profile's queue until the next schedule, which waits for that.
  void drain() {
    mostSlots_ = schedule_->queueDepth;
    mayFillCache_ = false;
  }

  // For every arrival and every completion.
  void notice(const Volume& volume, const Stream& stream, Nanos now);
  void forget(const Volume& volume);
  Load loadOf(Operation operation, uint64_t bytes, uint32_t chunks) const;
  void sent(uint32_t slots, Load load) {
    slots_ += slots;
    load_ += load;
  }
  void ended(uint32_t slots, Load load) {
    slots_ -= slots;
    load_ -= load;
  }

  // No command at all may go once this many chunks are in flight.
  uint32_t mostSlots() const { return mostSlots_; }
  bool exceedsProfile() const { return slots_ > schedule_->queueDepth; }
  // How many of the request's chunks may go now as one command: all that are left, one, or none.
  uint32_t chunksFor(const Volume& volume, const Request& request, Nanos now) const;
  // A disk that seeks takes one command at a time, and its cache is its deep queue. Nobody can tell how long that takes
  // to empty, so no floor bears it, and no volume that is awake.
  bool mayFillCache(const Volume& volume, Nanos now) const { return mayFillCache_ && !hasNeighbour(volume, now); }
  // Whether another volume is awake.
  bool hasNeighbour(const Volume& volume, Nanos now) const {
    return now < (&volume == latest_.volume ? otherAwakeUntil_ : latest_.awakeUntil);
  }

 private:
  struct Sighting {
    const Volume* volume = nullptr;
    Nanos awakeUntil = 0;
  };

  bool isAhead(const Volume& volume, Nanos now) const;

  const Schedule* schedule_ = nullptr;
  uint32_t mostSlots_ = 1;
  // Guaranteed and Interactive streams go by worst cases, and that of a small command is hardly shorter.
  bool countsWorstCases_ = false;
  bool mayFillCache_ = false;
  // By direction.
  std::array<Nanos, 2> chunkTimes_{1, 1};
  double lead_ = 0;

  uint32_t slots_ = 0;
  Load load_ = 0;

  Sighting latest_;
  // Of all volumes but that one.
  Nanos otherAwakeUntil_ = 0;
  Nanos floorAwakeUntil_ = 0;
  // The one that is furthest behind its share.
  Sighting hindmost_;
};

}  // namespace steadio
