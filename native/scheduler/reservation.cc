#include "reservation.h"

#include <algorithm>
#include <cmath>

namespace steadio {
namespace {

// A reply needs about this long to reach a program and bring its next request back through the kernel.
constexpr Nanos kLeastPatience = 300 * kMicrosecond;
constexpr Nanos kMostPatience = 10 * kMillisecond;
// In requests.
constexpr Nanos kThinkTimeMemory = 32;

}  // namespace

Reservation::Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now)
    : policy_(policy),
      requestCost_(schedule.costs.requestCost(direction == kReading ? Operation::kRead : Operation::kWrite,
                                              policy.requestBytes)),
      quota_(requestCost_ * static_cast<Nanos>(policy.requestsPerPeriod)),
      pace_(static_cast<double>(std::max<Nanos>(1, policy.period - schedule.blocking)) / static_cast<double>(quota_)),
      // A wait in vain then costs the others no more than the stream's own request did.
      mostPatience_(std::clamp(requestCost_ * schedule.queueDepth, kLeastPatience, kMostPatience)),
      thinkTime_(mostPatience_),
      periodEnd_(now + policy.period),
      due_(now),
      budgetLeft_(policy.budget),
      quotaLeft_(quota_) {}

// A paced program that takes much longer than its think time is asleep because it has caught up.
Nanos Reservation::patience() const { return std::clamp(2 * thinkTime_, kLeastPatience, mostPatience_); }

Nanos Reservation::fullUse() const { return policy_.budget + (policy_.guaranteed ? 0 : policy_.worstCase); }

Nanos Reservation::timeToHold(Nanos workCost) const {
  if (!hasBudget()) return 0;
  const double dueCost = static_cast<double>(std::max<Nanos>(0, periodEnd_ - due_)) / pace_;
  const double cost = std::min(dueCost, static_cast<double>(std::min(workCost, quotaLeft_)));
  const auto requests = static_cast<Nanos>(std::ceil(cost / static_cast<double>(requestCost_)));
  // A Statistical stream's last request may start within the budget and run past it.
  return std::min(requests * policy_.worstCase, budgetLeft_ + fullUse() - policy_.budget);
}

void Reservation::renew(Nanos now, Nanos queuedCost) {
  if (now < periodEnd_) return;
  periodEnd_ += ((now - periodEnd_) / policy_.period + 1) * policy_.period;
  const Nanos periodStart = periodEnd_ - policy_.period;
  // A stream that got its whole quota is owed nothing; no stream is owed more than one period.
  due_ = std::max(due_, hasQuota() ? periodStart - policy_.period : periodStart);
  // The last command may have been larger than the quota had room for. Carrying that over keeps the long-run rate.
  quotaLeft_ = quota_ + std::min<Nanos>(0, quotaLeft_);
  budgetLeft_ = policy_.budget;
  asked_ = std::clamp<Nanos>(asked_ - quota_, 0, queuedCost);
}

void Reservation::resume(Nanos gap, Nanos now) {
  if (gap > patience()) lapse(gap, now);
  thinkTime_ = std::min(gap, thinkTime_ + (std::min(gap, mostPatience_) - thinkTime_) / kThinkTimeMemory);
}

void Reservation::lapse(Nanos pause, Nanos now) { due_ += std::clamp<Nanos>(now - due_, 0, pause); }

bool Reservation::ask(Nanos cost) {
  asked_ += cost;
  return asked_ <= quota_;
}

void Reservation::spend(Nanos cost) {
  due_ = dueAfter(cost);
  quotaLeft_ -= cost;
  // Charged now and put right on completion, so that several commands in flight cannot overrun the budget unseen.
  budgetLeft_ -= cost;
}

}  // namespace steadio
