#pragma once

#include <algorithm>

#include "request.h"

namespace steadio {

// How far a stream has fallen behind its reserved rate, and how long its next request is worth waiting for.
//
// A blocking program has one request out at a time, so serving each one promptly is not enough: the commands of
// others that slip in between decide its rate. Those are held back the more, the further it is behind.
//
// A program that wants less than it reserved falls behind too, and the gaps between its requests do not tell the two
// apart, because a busy machine stretches them. So it is put to the test: if it takes its time and does not catch up
// with the others held back entirely, it is content, and for a while its pauses are not counted as arrears.
class Arrears {
 public:
  // `step` is the time between two requests at the reserved rate. `queueTime` is what a queue full of others' chunks
  // costs a request, and so the most that waiting can be worth.
  Arrears(Nanos step, Nanos period, uint32_t queueDepth, Nanos queueTime, Nanos now);

  Nanos time(Nanos now) const { return std::clamp<Nanos>(now - paidUntil_, 0, period_); }
  // Rounded up.
  Nanos requests(Nanos now) const { return (time(now) + step_ - 1) / step_; }
  // How long after a completion the next request is waited for.
  Nanos patience() const;
  // Whether a gap is longer than the way to a program and back.
  bool isLeisurely(Nanos gap) const { return gap > roundTrip_; }

  // The stream had nothing outstanding for `gap` before the request that arrives now.
  void resume(Nanos gap, Nanos now);
  void forgive(Nanos time, Nanos now) { paidUntil_ += std::clamp<Nanos>(now - paidUntil_, 0, time); }
  void pay(double requests, Nanos now);
  // The rate changes, and nothing is owed for the time before `from`.
  void restart(Nanos step, Nanos from) {
    step_ = std::max<Nanos>(1, step);
    paidUntil_ = from;
  }

 private:
  Nanos step_;
  Nanos period_;
  uint32_t queueDepth_;
  Nanos roundTrip_;
  Nanos longestWait_;

  Nanos paidUntil_;
  // Follows the shortest recent gaps: how quickly the program comes back when it is in a hurry.
  Nanos thinkTime_ = 0;
  // Requests for which the program is still taken to be content.
  Nanos contentFor_ = 0;
  // Requests in a row that speak against the present verdict.
  int evidence_ = 0;
  Nanos lastLag_ = 0;
};

}  // namespace steadio
