#include "reservation.h"

#include <algorithm>
#include <cmath>

namespace steadio {

Reservation::Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now)
    : policy_(policy),
      requestCost_(schedule.costs.requestCost(direction == kReading ? Operation::kRead : Operation::kWrite,
                                              policy.requestBytes)),
      quota_(requestCost_ * static_cast<Nanos>(policy.requestsPerPeriod)),
      pace_(static_cast<double>(std::max<Nanos>(1, policy.period - schedule.blocking)) / static_cast<double>(quota_)),
      arrears_(policy.period / static_cast<Nanos>(policy.requestsPerPeriod), policy.period, schedule.queueDepth,
               schedule.costs.chunkCost(Operation::kWrite, schedule.costs.chunkBytes) * schedule.queueDepth, now),
      periodEnd_(now + policy.period),
      due_(now),
      budgetLeft_(policy.budget),
      quotaLeft_(quota_) {}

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
  due_ = std::max(due_, quotaLeft_ > 0 ? periodStart - policy_.period : periodStart);
  // The last command may have been larger than the quota had room for. Carrying that over keeps the long-run rate.
  quotaLeft_ = quota_ + std::min<Nanos>(0, quotaLeft_);
  budgetLeft_ = policy_.budget;
  asked_ = std::clamp<Nanos>(asked_ - quota_, 0, queuedCost);
}

void Reservation::resume(Nanos gap, Nanos now) {
  if (arrears_.isLeisurely(gap)) due_ = std::max(due_, now);
  arrears_.resume(gap, now);
}

void Reservation::lapse(Nanos now) {
  due_ = std::max(due_, now);
  arrears_.forgive(kNever, now);
}

bool Reservation::ask(Nanos cost) {
  asked_ += cost;
  return asked_ <= quota_;
}

void Reservation::spend(Nanos cost, Nanos now) {
  arrears_.pay(static_cast<double>(cost) / static_cast<double>(requestCost_), now);
  if (quotaLeft_ <= 0) return;
  due_ = dueAfter(cost);
  quotaLeft_ -= cost;
  // Charged now and put right on completion, so that several commands in flight cannot overrun the budget unseen.
  budgetLeft_ -= cost;
}

}  // namespace steadio
