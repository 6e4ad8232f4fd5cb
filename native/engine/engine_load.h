#pragma once

#include <utility>

#include "../scheduler/request.h"

namespace steadio {

// Tells whether the engine's thread does bulk work. Such a thread should not go ahead of the programs that feed it: it
// would take the processor from them for each request, where it could have found several waiting.
class EngineLoad {
 public:
  static constexpr Nanos kWindow = 20 * kMillisecond;

  bool isDue(Nanos now) const { return now - start_ >= kWindow; }
  // Whether it has had a quarter of a processor since the last call. `used` is all the time that it has had. So a
  // thread that gets too little on a busy node goes ahead again.
  bool isBulk(Nanos used, Nanos now) {
    return 4 * (used - std::exchange(used_, used)) > now - std::exchange(start_, now);
  }

 private:
  Nanos start_ = 0;
  Nanos used_ = 0;
};

}  // namespace steadio
