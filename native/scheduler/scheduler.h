#pragma once

#include <array>
#include <optional>
#include <vector>

#include "active_subset.h"
#include "device_time.h"
#include "fair_share.h"

namespace steadio {

// Decides which chunk goes to one disk next. It makes no system call and reads no clock, and allocates only when it
// is made and when a schedule is set. `now` never goes back.
class Scheduler {
 public:
  Scheduler();

  // The schedule takes effect when all periods of the current one end together, or at once if it has none.
  void setSchedule(Schedule schedule, Nanos now);
  uint64_t generation() const { return schedule_.generation; }

  void enqueue(Request& request, Nanos now);
  // Call it until it gives nothing, after every enqueue() and complete(), and at wakeTime().
  std::optional<Chunk> next(Nanos now);
  // Returns the request if this was its last chunk. `error` is 0 or an errno.
  Request* complete(uint32_t slot, int error, Nanos now);
  // When next() may have a chunk although nothing has arrived or completed.
  Nanos wakeTime() const { return wakeTime_; }

  bool reserved(VolumeId id) const;
  bool idle(VolumeId id) const;
  // Makes the id of an idle volume as good as new.
  void forget(VolumeId id);

  uint32_t chunksInFlight() const { return deviceTime_.inFlight(); }
  // kNever if there is none.
  Nanos oldestDispatch() const;
  const StreamCounters& counters(VolumeId id, Direction way) const { return volumes_[id].streams[way].counters; }
  const DiskCounters& diskCounters() const { return diskCounters_; }

 private:
  struct Flight {
    Chunk chunk{};
    DeviceTime::Ticket ticket{};
    Nanos dispatchTime = kNever;
    // The end of the period that paid for it; kNever for best effort.
    Nanos paidUntil = kNever;
  };

  void advance(Nanos now);
  void applyPending(Nanos now);
  Stream* mostUrgent(size_t streams, bool needsBudget, Nanos now) const;
  Stream* awaitedStream(size_t streams, Nanos now);
  Chunk dispatchReserved(Stream& stream, Nanos now);
  Chunk dispatchFair(const FairShare::Choice& choice, Nanos now);
  Chunk launch(Stream& stream, Nanos cost, Nanos paidUntil, Nanos now);

  Schedule schedule_;
  Schedule pending_;
  Nanos pendingStart_ = kNever;
  // The end of the shortest period.
  Nanos roundEnd_ = kNever;
  Nanos wakeTime_ = kNever;

  std::vector<Volume> volumes_;
  // Streams with reservations, in order of priority.
  std::vector<Stream*> reserved_;
  FairShare fairShare_;

  DeviceTime deviceTime_;
  std::array<Flight, kMaxQueueDepth> flights_{};
  DiskCounters diskCounters_;

  // The stream for which the disk has stood idle since `waitStart_` while another reservation had work.
  Stream* waitedFor_ = nullptr;
  Nanos waitStart_ = 0;
};

}  // namespace steadio
