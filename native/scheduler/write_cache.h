#pragma once

#include <algorithm>

#include "schedule.h"

namespace steadio {

// A flush waits for all that a disk's cache holds, whoever wrote it. So where syncs are promised, or while a volume
// makes small commits, others' writes are flushed in batches that the disk empties in a few milliseconds, and at most
// two batches are ever in the cache. The size of a batch follows the time that the last ones took. Arm does this job on
// a disk that seeks.
class WriteCache {
 public:
  void apply(const Schedule& schedule, bool syncsArePromised) {
    syncsArePromised_ = syncsArePromised;
    batchTime_ = schedule.batchTime();
    leastBytes_ = static_cast<double>(schedule.queueDepth * schedule.costs.chunkBytes);
    batchBytes_ = std::max(batchBytes_, leastBytes_);
  }

  void boundUntil(Nanos time) { boundedUntil_ = time; }

  bool holdsBatch(Nanos now) const {
    return (syncsArePromised_ || now < boundedUntil_) && static_cast<double>(unflushedBytes_) >= batchBytes_;
  }
  bool isAlwaysBounded() const { return syncsArePromised_; }
  bool isFlushing() const { return flushesInFlight_ > 0; }
  Nanos batchTime() const { return batchTime_; }

  void sent(Operation operation, uint64_t bytes) {
    if (operation == Operation::kWrite || operation == Operation::kWriteZeros) unflushedBytes_ += bytes;
    if (operation != Operation::kFlush) return;
    flushesInFlight_++;
    unflushedBytes_ = 0;
  }
  void flushEnded() { flushesInFlight_--; }
  // In small steps, so that one hiccup of the disk changes little.
  void batchTook(Nanos time) {
    const double ratio = static_cast<double>(batchTime_) / static_cast<double>(std::max<Nanos>(1, time));
    batchBytes_ = std::max(leastBytes_, std::min(kMostBytes, batchBytes_ * std::clamp(ratio, 0.8, 1.1)));
  }

 private:
  // Reached where the disk has no volatile cache.
  static constexpr double kMostBytes = 64 << 20;

  bool syncsArePromised_ = false;
  Nanos boundedUntil_ = 0;
  Nanos batchTime_ = 0;
  double leastBytes_ = 0;
  double batchBytes_ = 0;
  // Sent since the last flush was.
  uint64_t unflushedBytes_ = 0;
  uint32_t flushesInFlight_ = 0;
};

}  // namespace steadio
