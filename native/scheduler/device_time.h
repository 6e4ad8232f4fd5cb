#pragma once

#include <algorithm>
#include <cmath>

#include "request.h"

namespace steadio {

// Splits the device's time among the commands in flight, in proportion to their expected costs: a small read that
// waits inside the disk behind large writes is not charged for them. Empty slots' time is charged to no one.
// At depth 1 a command's share is its latency, as in the papers.
class DeviceTime {
 public:
  struct Ticket {
    Nanos cost;
    double start;
    uint32_t slots;
  };

  uint32_t inFlight() const { return inFlight_; }

  // A command takes a slot for each chunk that it holds.
  Ticket start(Nanos cost, uint32_t queueDepth, Nanos now, uint32_t slots = 1) {
    advance(queueDepth, now);
    inFlight_ += slots;
    costInFlight_ += cost;
    return {cost, timePerCost_, slots};
  }

  Nanos finish(const Ticket& ticket, uint32_t queueDepth, Nanos now) {
    advance(queueDepth, now);
    const double share = (timePerCost_ - ticket.start) * static_cast<double>(ticket.cost);
    costInFlight_ -= ticket.cost;
    inFlight_ -= ticket.slots;
    // Starting again from zero keeps the sum precise.
    if (inFlight_ == 0) timePerCost_ = 0;
    return std::llround(share);
  }

 private:
  void advance(uint32_t queueDepth, Nanos now) {
    if (inFlight_ > 0) {
      const double occupancy = std::min(1.0, static_cast<double>(inFlight_) / queueDepth);
      timePerCost_ += static_cast<double>(now - last_) * occupancy / static_cast<double>(costInFlight_);
    }
    last_ = now;
  }

  uint32_t inFlight_ = 0;
  Nanos costInFlight_ = 0;
  double timePerCost_ = 0;
  Nanos last_ = 0;
};

}  // namespace steadio
