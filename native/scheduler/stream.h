#pragma once

#include <optional>

#include "counters.h"
#include "reservation.h"

namespace steadio {

// One direction of one volume: its queue, in order of arrival, its limit and its reservation.
class Stream {
 public:
  void apply(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now);

  void enqueue(Request& request, const CostModel& costs, Nanos now);
  Nanos nextChunkCost(const CostModel& costs) const;
  Chunk takeChunk(const CostModel& costs, Nanos now);
  // Returns whether that ended the request.
  bool finishChunk(const Chunk& chunk, Nanos diskTime, int error, Nanos now);

  bool queued() const { return head_ != nullptr; }
  bool idle() const { return !queued() && chunksInFlight_ == 0; }
  Nanos queuedCost() const { return queuedCost_; }
  // When the limit lets the next chunk go.
  Nanos releaseTime() const { return releaseTime_; }
  bool ready(Nanos now) const { return queued() && releaseTime_ <= now; }
  bool entitled(Nanos now) const { return reservation && reservation->isEntitled(now); }

  // Whether a blocking program has fallen behind its rate and is about to send more. Giving its turn away would
  // make it wait for a stranger's command between any two of its own.
  bool awaited(Nanos now) const;
  // When an idle stream stops being awaited.
  Nanos pauseTime() const { return lastCompletion_ + reservation->arrears().patience(); }
  // u(t) of the DAS.
  Nanos timeToHold(Nanos now) const;

  std::optional<Reservation> reservation;
  StreamCounters counters;

 private:
  uint64_t nextChunkBytes(const CostModel& costs) const;
  void count(const Request& request, Nanos now);

  Request* head_ = nullptr;
  Request* tail_ = nullptr;
  Nanos queuedCost_ = 0;
  uint32_t chunksInFlight_ = 0;
  Nanos lastCompletion_ = std::numeric_limits<Nanos>::min() / 2;
  uint64_t limitBytesPerSecond_ = 0;
  Nanos releaseTime_ = 0;
};

}  // namespace steadio
