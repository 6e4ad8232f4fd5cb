#pragma once

#include "lag.h"
#include "schedule.h"

namespace steadio {

// One stream's entitlement through its periods.
//
// It has two allowances, both renewed each period. The budget is measured disk time, which DAS protects. The quota
// is the expected cost of the promised requests: admission counts on a stream stopping there even when the disk was
// quick. A stream with quota but no budget, or that lags, still goes ahead of best effort, in the slack.
//
// A virtual clock spreads the quota over the period. It says when the next request is due, so it orders the streams,
// and lets entitlement that was never asked for lapse pro rata.
class Reservation {
 public:
  Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now);

  // Its requests and budget are those of the present period.
  const StreamPolicy& policy() const { return policy_; }
  const Lag& lag() const { return lag_; }
  Nanos periodEnd() const { return periodEnd_; }
  Nanos due() const { return due_; }
  // Whether what goes first could hold it up until past then.
  bool isNearlyDue(Nanos now) const { return due_ <= now + blocking_; }
  // Where the virtual clock would stand after a command of this cost.
  Nanos dueAfter(Nanos cost) const { return due_ + static_cast<Nanos>(static_cast<double>(cost) * pace_); }
  bool hasBudget() const { return quotaLeft_ > 0 && budgetLeft_ > 0 && !policy_.swept; }
  // No time is held for a stream that is ahead of its clock by the rest of the period.
  bool isHeldFor() const { return hasBudget() && due_ < periodEnd_; }
  bool isEntitled(Nanos now) const { return quotaLeft_ > 0 || lag_.time(now) > 0; }
  // The cost that the stream may still ask to have served in this period.
  Nanos dueCost() const { return dueCostFrom(due_); }
  // Whether it is so far behind its rate that nobody may push in front of it.
  bool isFarBehind(Nanos now) const { return lag_.time(now) > toleratedLag_; }
  // Admission prices a sync as having the disk to itself. This is what its syncs have left of that price.
  Nanos timeForHold() const {
    return policy_.syncsPerPeriod > 0 && hasBudget() ? budgetLeft_ - budgetFor(quotaLeft_) : 0;
  }

  // The longest that work of this cost can take.
  Nanos atWorst(Nanos cost) const { return (cost + requestCost_ - 1) / requestCost_ * policy_.worstCase; }
  // u: the most disk time that the stream can take in any whole period that is in sight.
  Nanos fullUse() const { return fullUse_; }
  Nanos peakUse() const { return peakBudget_ + lastRequest(); }
  double peakShare() const { return static_cast<double>(peakUse()) / static_cast<double>(policy_.period); }
  // u(t): the disk time to hold until the period ends, for work of at most this cost.
  Nanos timeToHold(Nanos workCost) const;
  // The same for all that the stream may yet ask for. What an idle one has not asked for by now has lapsed.
  Nanos timeForAllItMayAsk(bool idle, Nanos now) const;
  // The same for a program that is awaited. The budget of what it did not ask for earlier in the period has lapsed.
  Nanos timeToAwait() const;
  // A Guaranteed stream of lower rank needs this one's last request counted at its worst, and not at its mean.
  void assumeWorstOverrun() { overrun_ = policy_.worstCase; }

  void renew(Nanos now, Nanos queuedCost);
  // The stream has nothing outstanding any more.
  void rest(Nanos now) { lag_.rest(now); }
  // It had nothing outstanding for `gap` before the request that arrives now.
  void resume(Nanos gap, bool wasPause, Nanos now);
  // Nothing is owed for the time until now.
  void lapse(Nanos now);
  // Returns whether the request is within the reserved rate.
  bool ask(Nanos cost);
  void spend(Nanos cost, Nanos now);
  // Puts right what spend() charged for a command; with a cost of 0, charges time that no command took.
  void charge(Nanos time, Nanos cost);

 private:
  Nanos dueCostFrom(Nanos start) const;
  // Its part of the whole budget.
  Nanos budgetFor(Nanos cost) const;
  Nanos timeWithin(Nanos budget, Nanos cost) const;
  Nanos lastRequest() const { return policy_.guaranteed || peakBudget_ == 0 ? 0 : policy_.worstCase; }
  void setRate(uint64_t requests);
  void followWindow(Nanos periodStart);

  StreamPolicy policy_;
  uint64_t peakRequests_;
  Nanos peakBudget_;
  Nanos fullUse_;
  Nanos wallOffset_;
  Nanos requestCost_;
  Nanos quota_ = 0;
  // Virtual time per unit of cost. The whole quota takes a period less the blocking time.
  double pace_ = 1;
  Nanos blocking_;
  Nanos overrun_;
  Nanos toleratedLag_;
  Lag lag_;

  Nanos periodEnd_;
  Nanos due_;
  Nanos budgetLeft_ = 0;
  Nanos quotaLeft_ = 0;
  Nanos asked_ = 0;
};

}  // namespace steadio
