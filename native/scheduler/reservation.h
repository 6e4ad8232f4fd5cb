#pragma once

#include "arrears.h"
#include "schedule.h"

namespace steadio {

// One stream's entitlement through its periods.
//
// It has two allowances, both renewed each period. The budget is measured disk time, which DAS protects. The quota
// is the expected cost of the promised requests: admission counts on a stream stopping there even when the disk was
// quick. A stream with quota but no budget, or with arrears, still goes ahead of best effort, in the slack.
//
// A virtual clock spreads the quota over the period. It says when the next request is due, so it orders the streams,
// and lets entitlement that was never asked for lapse pro rata.
class Reservation {
 public:
  Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now);

  const StreamPolicy& policy() const { return policy_; }
  const Arrears& arrears() const { return arrears_; }
  Nanos periodEnd() const { return periodEnd_; }
  Nanos due() const { return due_; }
  // Where the virtual clock would stand after a command of this cost.
  Nanos dueAfter(Nanos cost) const { return due_ + static_cast<Nanos>(static_cast<double>(cost) * pace_); }
  bool hasBudget() const { return quotaLeft_ > 0 && budgetLeft_ > 0; }
  bool isEntitled(Nanos now) const { return quotaLeft_ > 0 || arrears_.requests(now) > 0; }

  // u: the most disk time that the stream can take in a whole period.
  Nanos fullUse() const;
  // u(t): the disk time to hold until the period ends, for work of at most this cost.
  Nanos timeToHold(Nanos workCost) const;

  void renew(Nanos now, Nanos queuedCost);
  // The stream had nothing outstanding for `gap` before the request that arrives now.
  void resume(Nanos gap, Nanos now);
  // Nothing is owed for the time until now.
  void lapse(Nanos now);
  // Returns whether the request is within the reserved rate.
  bool ask(Nanos cost);
  void spend(Nanos cost, Nanos now);
  void chargeTime(Nanos time) { budgetLeft_ -= time; }

 private:
  StreamPolicy policy_;
  Nanos requestCost_;
  Nanos quota_;
  // Virtual time per unit of cost. The whole quota takes a period less the blocking time.
  double pace_;
  Arrears arrears_;

  Nanos periodEnd_;
  Nanos due_;
  Nanos budgetLeft_;
  Nanos quotaLeft_;
  Nanos asked_ = 0;
};

}  // namespace steadio
