#pragma once

#include "leaky_bucket.h"
#include "schedule.h"

namespace steadio {

// An Interactive stream's terms, and the buckets that hold it to them.
class LatencyPromise {
 public:
  LatencyPromise(const StreamPolicy& policy, Direction direction, const CostModel& costs, Nanos now)
      : policy_(policy),
        writes_(direction == kWriting),
        requestCost_(writes_ ? costs.requestCost(Operation::kWrite, std::max(policy.requestBytes, costs.journal.bytes))
                             : costs.requestCost(Operation::kRead, policy.requestBytes)),
        transfers_(bucketOf(writes_ ? costs.writesPerSync(policy.journaled) : 1, now)),
        flushes_(bucketOf(costs.flushesPerSync(policy.journaled), now)) {}

  const StreamPolicy& policy() const { return policy_; }
  bool writes() const { return writes_; }
  // The disk time of a whole burst, and the share of the disk that the rate comes to, both at their worst.
  Nanos burstTime() const { return policy_.worstCase * policy_.burst; }
  double share() const {
    return static_cast<double>(policy_.worstCase) * static_cast<double>(policy_.requestsPerPeriod) /
           static_cast<double>(policy_.period);
  }

  Nanos releaseTime(const Request& request) const {
    return request.operation == Operation::kFlush ? flushes_.roomTime(1) : transfers_.roomTime(stepsOf(request));
  }
  // When any further request would pass.
  Nanos nextRoom() const { return std::min(transfers_.roomTime(1), writes_ ? flushes_.roomTime(1) : kNever); }
  void release(const Request& request, Nanos now) {
    request.operation == Operation::kFlush ? flushes_.fill(1, now) : transfers_.fill(stepsOf(request), now);
  }

 private:
  LeakyBucket bucketOf(uint32_t commands, Nanos now) const {
    return {policy_.period / static_cast<Nanos>(policy_.requestsPerPeriod * commands), policy_.burst * commands, now};
  }
  // A small request still costs a seek or a command, so it counts as a whole one.
  double stepsOf(const Request& request) const {
    return std::max(1.0, static_cast<double>(request.progress.costLeft) / static_cast<double>(requestCost_));
  }

  StreamPolicy policy_;
  bool writes_;
  Nanos requestCost_;
  LeakyBucket transfers_;
  LeakyBucket flushes_;
};

}  // namespace steadio
