#pragma once

#include <span>
#include <utility>

#include "stream.h"

namespace steadio {

// The profile's queue depth and chunk size give up some throughput so that an urgent request waits little. A volume
// that has had the disk to itself for a while need not pay that: it gets whole requests and a deeper queue, provided
// that every reservation could bear the longer wait, should it wake up. A disk that seeks keeps its
// depth of one; where nothing is reserved, its cache may take the volume's writes and reorder them.
class Uncontended {
 public:
  // `reserved` has the shortest period first.
  void apply(const Schedule& schedule, std::span<Stream* const> reserved, bool hasInteractive) {
    const bool seeks = schedule.seeks();
    aloneAfter_ = schedule.tuning.aloneAfter;
    const bool isAllowed = schedule.tradesSlackForSpeed && !hasInteractive;
    mayFillCache_ = isAllowed && seeks && reserved.empty();
    double free = 1;
    for (const Stream* stream : reserved) free -= stream->reservation->peakShare();
    const auto slotsFor = [&](uint32_t queues) {
      const bool isBearable =
          reserved.empty() || free * static_cast<double>(reserved.front()->reservation->policy().period) >=
                                  static_cast<double>((queues + 1) * schedule.blocking);
      return isAllowed && isBearable && !seeks ? std::min(queues * schedule.queueDepth, kMaxQueueDepth) : 0;
    };
    slots_ = slotsFor(schedule.tuning.queuesAlone);
    // The rate of small requests depends on how many are handled at once.
    smallSlots_ = std::max(slots_, slotsFor(4 * schedule.tuning.queuesAlone));
    smallBytes_ = schedule.costs.chunkBytes / 8;
  }

  // Until the next schedule, which waits for the cache to be flushed.
  void stopFillingCache() { mayFillCache_ = false; }
  // For every arrival and every completion.
  void notice(VolumeId volume, Nanos now) {
    if (std::exchange(volume_, volume) != volume) since_ = now;
  }

  // The queue depth for that volume, counted in chunks; 0 if no volume is alone.
  uint32_t mostSlots(Nanos now) const { return now - since_ >= aloneAfter_ ? smallSlots_ : 0; }
  uint32_t slotsFor(const Request& request) const {
    return movesData(request.operation) && request.length <= smallBytes_ ? smallSlots_ : slots_;
  }
  bool fillsCache(Nanos now) const { return mayFillCache_ && now - since_ >= aloneAfter_; }
  VolumeId volume() const { return volume_; }

 private:
  uint32_t slots_ = 0;
  uint32_t smallSlots_ = 0;
  uint64_t smallBytes_ = 0;
  bool mayFillCache_ = false;
  VolumeId volume_ = kMaxVolumes;
  Nanos aloneAfter_ = 0;
  Nanos since_ = 0;
};

}  // namespace steadio
