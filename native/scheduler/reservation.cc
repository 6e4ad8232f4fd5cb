#include "reservation.h"

#include <algorithm>

namespace steadio {

namespace {

// The longest period that a neighbour can have, and so how far it looks ahead for its slack.
constexpr Nanos kSight = 60 * kSecond;

// With its part of the syncs.
Nanos requestCostOf(const StreamPolicy& policy, Direction direction, const CostModel& costs) {
  const auto plain = static_cast<Nanos>(std::min(policy.plainSyncsPerPeriod, policy.syncsPerPeriod));
  const Nanos syncs = costs.syncCost(false) * plain +
                      costs.syncCost(policy.journaled) * (static_cast<Nanos>(policy.syncsPerPeriod) - plain);
  return costs.requestCost(direction == kReading ? Operation::kRead : Operation::kWrite, policy.requestBytes) +
         syncs / static_cast<Nanos>(policy.requestsPerPeriod);
}

}  // namespace

Reservation::Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now)
    : policy_(policy),
      peakRequests_(policy.requestsPerPeriod),
      peakBudget_(policy.budget),
      fullUse_(policy.budget + lastRequest()),
      wallOffset_(schedule.wallOffset.value_or(0)),
      requestCost_(requestCostOf(policy, direction, schedule.costs)),
      blocking_(schedule.blocking),
      overrun_(requestCost_),
      toleratedLag_(std::min(schedule.tuning.toleratedQueues * schedule.queueTime(), policy.period / 2)),
      lag_(policy.period, schedule),
      periodEnd_(now + policy.period - (schedule.wallOffset ? (now + wallOffset_) % policy.period : 0)),
      due_(now) {
  policy_.swept &= schedule.seeks();
  lag_.restart(peakRequests_, now);
  setRate(peakRequests_);
  if (policy_.window) followWindow(now);
  budgetLeft_ = policy_.budget;
  quotaLeft_ = quota_;
}

void Reservation::setRate(uint64_t requests) {
  policy_.requestsPerPeriod = requests;
  quota_ = requestCost_ * static_cast<Nanos>(requests);
  pace_ = static_cast<double>(std::max<Nanos>(1, policy_.period - blocking_)) /
          static_cast<double>(std::max<Nanos>(1, quota_));
}

void Reservation::followWindow(Nanos periodStart) {
  const Window& window = policy_.window.value();
  const int64_t period = (periodEnd_ + wallOffset_) / policy_.period - 1;
  const uint64_t requests = std::min(peakRequests_, window.requestsIn(period, peakRequests_));
  // Lag is counted at one rate, and none builds up while nothing is promised.
  if (requests != policy_.requestsPerPeriod || requests == 0) {
    lag_.restart(requests, requests == 0 ? periodEnd_ : periodStart);
  }
  setRate(requests);
  policy_.budget = std::min(peakBudget_, static_cast<Nanos>(requests) * policy_.worstCase);
  fullUse_ = window.overlaps(period, period + kSight / policy_.period) ? peakUse() : 0;
}

Nanos Reservation::dueCostFrom(Nanos start) const {
  if (start >= periodEnd_ || quotaLeft_ <= 0) return 0;
  return std::min(static_cast<Nanos>(static_cast<double>(periodEnd_ - start) / pace_) + 1, quotaLeft_);
}

Nanos Reservation::timeToHold(Nanos workCost) const {
  if (!hasBudget()) return 0;
  // A Statistical stream's last request may start within the budget and run past it.
  return std::min(atWorst(std::min(dueCost(), workCost)), budgetLeft_ + lastRequest());
}

Nanos Reservation::timeForAllItMayAsk(bool idle, Nanos now) const {
  if (policy_.swept || quota_ == 0) return 0;
  const Nanos cost = dueCostFrom(idle ? std::max(due_, now) : due_);
  return timeWithin(idle ? budgetFor(cost) : budgetLeft_, cost);
}

Nanos Reservation::timeToAwait() const {
  return hasBudget() ? std::min(timeToHold(kNever), timeWithin(budgetFor(dueCost()), dueCost())) : 0;
}

Nanos Reservation::budgetFor(Nanos cost) const {
  return static_cast<Nanos>(static_cast<double>(cost) / static_cast<double>(quota_) *
                            static_cast<double>(policy_.budget));
}

Nanos Reservation::timeWithin(Nanos budget, Nanos cost) const {
  return policy_.guaranteed ? atWorst(cost) : std::min(atWorst(cost), std::max(budget, cost) + overrun_);
}

void Reservation::renew(Nanos now, Nanos queuedCost) {
  if (now < periodEnd_) return;
  periodEnd_ += ((now - periodEnd_) / policy_.period + 1) * policy_.period;
  const Nanos periodStart = periodEnd_ - policy_.period;
  // A stream that got its whole quota is owed nothing; no stream is owed more than one period.
  due_ = std::max(due_, quotaLeft_ > 0 ? periodStart - policy_.period : periodStart);
  asked_ = std::clamp<Nanos>(asked_ - quota_, 0, queuedCost);
  if (policy_.window) followWindow(periodStart);
  // The last command may have been larger than the quota had room for. Carrying that over keeps the long-run rate.
  quotaLeft_ = quota_ + std::min<Nanos>(0, quotaLeft_);
  budgetLeft_ = policy_.budget;
}

void Reservation::resume(Nanos gap, bool wasPause, Nanos now) {
  // Only the pause lapses. Losing its waits too would put a blocking program behind every backlog, at each request.
  if (wasPause && due_ < now) due_ += std::min(gap, now - due_);
  lag_.resume(gap, wasPause, now);
}

void Reservation::lapse(Nanos now) {
  due_ = std::max(due_, now);
  lag_.forgive(now);
}

bool Reservation::ask(Nanos cost) {
  asked_ += cost;
  return asked_ <= quota_;
}

void Reservation::spend(Nanos cost, Nanos now) {
  lag_.pay(static_cast<double>(cost) / static_cast<double>(requestCost_), now);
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
