#pragma once

#include <algorithm>

#include "request.h"

namespace steadio {

// A cap on bytes or on requests.
class RateLimit {
 public:
  // 0: none. Another rate forgives the debt of the last.
  void set(uint64_t perSecond, Nanos now) {
    if (perSecond != perSecond_) releaseTime_ = now;
    perSecond_ = perSecond;
  }
  // Time that went unused before `earliest` is lost.
  void charge(uint64_t amount, Nanos earliest) {
    if (perSecond_ == 0) return;
    releaseTime_ = std::max(releaseTime_, earliest) + static_cast<Nanos>(amount * kSecond / perSecond_);
  }
  Nanos releaseTime() const { return releaseTime_; }

 private:
  uint64_t perSecond_ = 0;
  Nanos releaseTime_ = 0;
};

}  // namespace steadio
