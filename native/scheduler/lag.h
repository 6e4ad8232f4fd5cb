#pragma once

#include <algorithm>

#include "schedule.h"

namespace steadio {

// How far a stream has fallen behind its reserved rate, and how many slots of the disk's queue that keeps empty.
//
// A blocking program has one request out at a time, so serving each one promptly is not enough: the commands of
// others that slip in between decide its rate. Those are held back the more, the further it is behind.
//
// A program that wants less than it reserved falls behind too, and its gaps do not tell it from one that is short of
// processor time. So pauses count in full only for the length of one hiccup, and again as far as it has made up.
// After that they count only until most of the queue is held, and the rest of it stays with the others.
class Lag {
 public:
  Lag(Nanos period, const Schedule& schedule)
      : period_(period),
        queueTime_(schedule.queueTime()),
        slotsForPauses_(static_cast<Nanos>(schedule.tuning.queueHeldForPauses * schedule.queueDepth)),
        longestHiccup_(schedule.tuning.longestHiccup),
        hiccupLeft_(longestHiccup_),
        ceiling_(period) {}

  Nanos time(Nanos now) const { return std::clamp<Nanos>(now - paidUntil_, 0, ceiling_); }
  // One for each request that it is behind, or for each full queue that it has waited out, if that is more.
  Nanos slotsHeld(Nanos now) const {
    const Nanos lag = time(now);
    return lag > 0 ? (lag - 1) / timePerSlot() + 1 : 0;
  }

  // The stream has nothing outstanding any more.
  void rest(Nanos now) {
    beforeHiccup_ = std::max(time(now), slotsForPauses_ * timePerSlot());
    ceiling_ = std::min(period_, beforeHiccup_ + hiccupLeft_);
  }
  // It had nothing outstanding for `gap` before the request that arrives now.
  void resume(Nanos gap, bool wasPause, Nanos now) {
    const Nanos madeUp = std::max<Nanos>(0, atLastResume_ - (now - paidUntil_));
    if (gap >= period_) {
      forgive(now);
    } else if (wasPause && now > paidUntil_) {
      paidUntil_ = now - time(now);
      hiccupLeft_ -= std::max<Nanos>(0, time(now) - beforeHiccup_);
    }
    ceiling_ = period_;
    hiccupLeft_ = std::min(longestHiccup_, hiccupLeft_ + madeUp);
    atLastResume_ = time(now);
  }
  void forgive(Nanos now) { paidUntil_ = std::max(paidUntil_, now); }
  void pay(double requests, Nanos now) {
    paidUntil_ = std::max(paidUntil_, now - period_) + static_cast<Nanos>(requests * static_cast<double>(step_));
  }
  // The rate is so many requests in a period, and nothing is owed for the time before `from`.
  void restart(uint64_t requests, Nanos from) {
    step_ = std::max<Nanos>(1, period_ / static_cast<Nanos>(std::max<uint64_t>(1, requests)));
    paidUntil_ = from;
  }

 private:
  Nanos timePerSlot() const { return std::min(step_, queueTime_); }

  Nanos period_;
  Nanos queueTime_;
  Nanos slotsForPauses_;
  Nanos longestHiccup_;
  Nanos hiccupLeft_;
  // What the lag can grow to in the present gap, with a hiccup and without.
  Nanos ceiling_;
  Nanos beforeHiccup_ = kNever;
  Nanos atLastResume_ = 0;
  // The time between two requests at the reserved rate.
  Nanos step_ = 1;
  Nanos paidUntil_ = 0;
};

}  // namespace steadio
