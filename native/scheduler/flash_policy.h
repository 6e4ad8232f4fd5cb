#pragma once

#include "device_policy.h"
#include "write_cache.h"

namespace steadio {

// For a disk that does not seek. Requests go in their turn; the policy only bounds the write cache, and gives a volume
// that is alone larger commands and a deeper queue.
class FlashPolicy final : public DevicePolicy {
 public:
  explicit FlashPolicy(const StreamSet& streams) : streams_(streams) {}

  uint32_t queueDepth(Nanos now) const override {
    return std::max(streams_.schedule.queueDepth, streams_.uncontended.mostSlots(now));
  }
  bool holdsBestEffortWrites() const override { return cache_.holdsBatch() && cache_.isFlushing(); }
  Decision decide(const Eligibility& eligible) const override;

  void scheduleBegan() override;
  bool committed(const Decision& decision, const Chunk* chunk, Nanos now) override;
  void completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) override;

 private:
  Decision send(const Pick& pick, const Eligibility& eligible) const;

  const StreamSet& streams_;
  WriteCache cache_;
};

}  // namespace steadio
