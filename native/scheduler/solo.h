#pragma once

#include <span>
#include <utility>

#include "stream.h"

namespace steadio {

// The profile's queue depth and chunk size give up some throughput so that an urgent request waits little. A volume
// that has had the disk to itself for a while need not pay that: it gets whole requests and a deeper queue, provided
// that every reservation could bear the longer wait, should it wake up.
class Solo {
 public:
  // What may be in flight, in queues of the profile's depth.
  static constexpr uint32_t kQueues = 8;
  static constexpr Nanos kAloneFor = 500 * kMillisecond;

  // `reserved` has the shortest period first.
  void apply(const Schedule& schedule, std::span<Stream* const> reserved, bool hasInteractive) {
    double free = 1;
    for (const Stream* stream : reserved) {
      const Reservation& reservation = *stream->reservation;
      free -= static_cast<double>(reservation.peakUse()) / static_cast<double>(reservation.policy().period);
    }
    const bool isBearable =
        reserved.empty() || free * static_cast<double>(reserved.front()->reservation->policy().period) >=
                                static_cast<double>((kQueues + 1) * schedule.blocking);
    const bool isAllowed = schedule.deepensForSolo && isBearable && !hasInteractive;
    slots_ = isAllowed ? std::min(kQueues * schedule.queueDepth, kMaxQueueDepth) : 0;
  }

  // For every arrival and every completion.
  void notice(VolumeId volume, Nanos now) {
    if (std::exchange(volume_, volume) != volume) since_ = now;
  }

  // The queue depth for that volume, counted in chunks; 0 if no volume is alone.
  uint32_t slots(Nanos now) const { return now - since_ >= kAloneFor ? slots_ : 0; }
  VolumeId volume() const { return volume_; }

 private:
  uint32_t slots_ = 0;
  VolumeId volume_ = kMaxVolumes;
  Nanos since_ = 0;
};

}  // namespace steadio
