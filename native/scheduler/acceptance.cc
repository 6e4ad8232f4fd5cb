// Reuther's acceptance test for single requests with deadlines (his section 3.3.1).
#include <algorithm>

#include "scheduler.h"
#include "spare_time.h"

namespace steadio {
namespace {

// Each is sent when the last has ended, and so has the disk's whole queue to itself.
Nanos worstTimeOf(std::span<const Step> steps, const Schedule& schedule) {
  const CostModel& costs = schedule.costs;
  Nanos time = 0;
  for (const auto& [operation, length] : steps) {
    time += costs.worstTime(operation, length);
    if (schedule.seeks()) continue;
    time += operation == Operation::kFlush
                ? 2 * schedule.batchTime()
                : (schedule.queueDepth - 1) * costs.worstTime(operation, std::min(length, costs.chunkBytes));
  }
  return time;
}

}  // namespace

Nanos Scheduler::timeUntilFree() const {
  const Schedule& schedule = streams_.schedule;
  Nanos inFlight = 0;
  for (const Flight& flight : flights_) {
    if (flight.chunk.request)
      inFlight += schedule.costs.worstTime(flight.chunk.request->operation, flight.chunk.length);
  }
  return std::max(inFlight, schedule.blocking) + policy_->timeOfUnfinished();
}

Ticket Scheduler::accept(VolumeId id, std::span<const Step> steps, Nanos deadline, Nanos now) {
  advance(now);
  beginRound();
  const auto isKnown = [&](const Step& step) {
    return step.operation == Operation::kFlush ? policy_->boundsFlushes()
                                               : streams_.schedule.costs.knowsWorstTime(directionOf(step.operation));
  };
  // Nobody can tell how long a cache takes to empty, or what the next schedule will need.
  const bool isUncertain = (seeks() && policy_->hasBacklog()) || pendingStart_ <= deadline;
  if (isUncertain || steps.size() > UrgentRequests::kMostSteps || streams_.urgent.isFull() ||
      !std::ranges::all_of(steps, isKnown) || !streams_.fairShare.mayBorrow(streams_.volumes[id], now)) {
    return 0;
  }

  const Nanos own = worstTimeOf(steps, streams_.schedule);
  Nanos work = own;
  for (const UrgentRequests::Accepted& earlier : streams_.urgent.accepted()) work += earlier.work;
  const Nanos wait = timeUntilFree();
  const PacedLoad& interactive = streams_.interactive.load();
  const auto time =
      static_cast<Nanos>(static_cast<double>(wait + work + interactive.burstTime) / (1 - interactive.share));
  if (interactive.share >= 1 || now + time > deadline) return 0;
  // Best effort that is left for it must be sought again.
  const Nanos lost = work + (seeks() ? streams_.schedule.meanAccess() : 0);
  if (!canSpare(streams_, lost, policy_->sweepLeft(), now)) return 0;
  streams_.slackUntil = 0;
  return streams_.urgent.accept(own, now + time);
}

}  // namespace steadio
