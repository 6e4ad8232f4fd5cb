#pragma once

#include "../scheduler/request.h"

namespace steadio {

// Holds a thread to a runtime in each period, as SCHED_DEADLINE would.
class ProcessorQuota {
 public:
  static constexpr Nanos kPeriod = 6 * kMillisecond;

  // How long the thread must rest now. `used` is all the processor time that it has had.
  Nanos rest(Nanos runtime, Nanos used, Nanos now) {
    if (now >= periodEnd_) {
      periodEnd_ = now + kPeriod;
      usedBefore_ = used;
    }
    return used - usedBefore_ >= runtime ? periodEnd_ - now : 0;
  }

 private:
  Nanos periodEnd_ = 0;
  Nanos usedBefore_ = 0;
};

}  // namespace steadio
