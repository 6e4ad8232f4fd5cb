#pragma once

#include <algorithm>

#include "request.h"

namespace steadio {

// Lets `burst` steps through back to back, and after that one in each `step` of time.
class LeakyBucket {
 public:
  LeakyBucket(Nanos step, uint32_t burst, Nanos now)
      : step_(static_cast<double>(step)), depth_(step * burst), emptyAt_(now) {}

  // When there is room. More than the bucket holds passes once it is empty, and leaves a debt.
  Nanos roomTime(double steps) const { return emptyAt_ - depth_ + std::min(timeOf(steps), depth_); }
  void fill(double steps, Nanos now) { emptyAt_ = std::max(emptyAt_, now) + timeOf(steps); }

 private:
  Nanos timeOf(double steps) const { return static_cast<Nanos>(steps * step_); }

  double step_;
  Nanos depth_;
  Nanos emptyAt_;
};

}  // namespace steadio
