#include "reservation.h"

#include <algorithm>

namespace steadio {

namespace {

// A program may be held up for this many queues of others' chunks, and this part of its period at most.
constexpr Nanos kToleratedQueues = 8;
constexpr Nanos kToleratedPartOfPeriod = 8;

Nanos queueTime(const Schedule& schedule) {
  return schedule.costs.chunkCost(Operation::kWrite, schedule.costs.chunkBytes) * schedule.queueDepth;
}

}  // namespace

Reservation::Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now)
    : policy_(policy),
      requestCost_(schedule.costs.requestCost(direction == kReading ? Operation::kRead : Operation::kWrite,
                                              policy.requestBytes)),
      quota_(requestCost_ * static_cast<Nanos>(policy.requestsPerPeriod)),
      pace_(static_cast<double>(std::max<Nanos>(1, policy.period - schedule.blocking)) / static_cast<double>(quota_)),
      blocking_(schedule.blocking),
      overrun_(requestCost_),
      toleratedLag_(std::min(kToleratedQueues * queueTime(schedule), policy.period / kToleratedPartOfPeriod)),
      arrears_(policy.period / static_cast<Nanos>(policy.requestsPerPeriod), policy.period, schedule.queueDepth,
               queueTime(schedule), now),
      periodEnd_(now + policy.period),
      due_(now),
      budgetLeft_(policy.budget),
      quotaLeft_(quota_) {}

Nanos Reservation::fullUse() const { return policy_.budget + (policy_.guaranteed ? 0 : policy_.worstCase); }

Nanos Reservation::dueCostFrom(Nanos start) const {
  if (start >= periodEnd_ || quotaLeft_ <= 0) return 0;
  return std::min(static_cast<Nanos>(static_cast<double>(periodEnd_ - start) / pace_) + 1, quotaLeft_);
}

Nanos Reservation::timeToHold(Nanos workCost) const {
  if (!hasBudget()) return 0;
  // A Statistical stream's last request may start within the budget and run past it.
  return std::min(atWorst(std::min(dueCost(), workCost)), budgetLeft_ + fullUse() - policy_.budget);
}

Nanos Reservation::timeForAllItMayAsk(bool idle, Nanos now) const {
  const Nanos cost = dueCostFrom(idle ? std::max(due_, now) : due_);
  if (policy_.guaranteed) return atWorst(cost);
  const double part = static_cast<double>(cost) / static_cast<double>(quota_);
  const Nanos budget = idle ? static_cast<Nanos>(part * static_cast<double>(policy_.budget)) : budgetLeft_;
  return std::min(atWorst(cost), std::max(budget, cost) + overrun_);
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

void Reservation::charge(Nanos time, Nanos cost) {
  // Beyond its worst case, the time is the disk's fault or a neighbour's in the queue. Lower qualities bear that.
  if (policy_.guaranteed && cost > 0) {
    const double ratio = static_cast<double>(policy_.worstCase) / static_cast<double>(requestCost_);
    time = std::min(time, static_cast<Nanos>(ratio * static_cast<double>(cost)));
  }
  budgetLeft_ -= time - cost;
}

}  // namespace steadio
