#pragma once

#include "schedule.h"

namespace steadio {

// One stream's entitlement through its periods.
//
// It has two allowances, both renewed each period. The budget is measured disk time, which DAS protects. The quota
// is the expected cost of the promised requests: admission counts on a stream stopping there even when the disk was
// quick, and a stream whose budget ran out first still goes ahead of best effort for the rest of it.
//
// A virtual clock spreads the quota over the period. It says when the next request is due, so it orders the streams,
// shows that one has fallen behind, and lets entitlement that was never asked for lapse pro rata.
class Reservation {
 public:
  Reservation(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now);

  const StreamPolicy& policy() const { return policy_; }
  Nanos periodEnd() const { return periodEnd_; }
  Nanos due() const { return due_; }
  // When the virtual clock would stand after a command of this cost.
  Nanos dueAfter(Nanos cost) const { return due_ + static_cast<Nanos>(static_cast<double>(cost) * pace_); }
  bool hasQuota() const { return quotaLeft_ > 0; }
  bool hasBudget() const { return hasQuota() && budgetLeft_ > 0; }
  // How long the disk waits for a blocking program's next request.
  Nanos patience() const;

  // u: the most disk time that the stream can take in a whole period.
  Nanos fullUse() const;
  // u(t): the disk time to hold until the period ends, for work of at most this cost.
  Nanos timeToHold(Nanos workCost) const;

  void renew(Nanos now, Nanos queuedCost);
  // The stream had nothing outstanding for `gap` before the request that arrives now.
  void resume(Nanos gap, Nanos now);
  // The program paused of its own accord, so what it did not ask for meanwhile is not owed. Earlier arrears stand.
  void lapse(Nanos pause, Nanos now);
  // Returns whether the request is within the reserved rate.
  bool ask(Nanos cost);
  void spend(Nanos cost);
  void chargeTime(Nanos time) { budgetLeft_ -= time; }

 private:
  StreamPolicy policy_;
  Nanos requestCost_;
  Nanos quota_;
  // Virtual time per unit of cost. The whole quota takes a period less the blocking time.
  double pace_;
  Nanos mostPatience_;
  // Follows the shortest recent gaps: how quickly the program comes back when it is in a hurry.
  Nanos thinkTime_;

  Nanos periodEnd_;
  Nanos due_;
  Nanos budgetLeft_;
  Nanos quotaLeft_;
  Nanos asked_ = 0;
};

}  // namespace steadio
