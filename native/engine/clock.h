#pragma once

#include <ctime>

#include "../scheduler/request.h"

namespace steadio {

inline Nanos monotonicNow() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * kSecond + now.tv_nsec;
}

}  // namespace steadio
