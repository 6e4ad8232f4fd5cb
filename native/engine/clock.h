#pragma once

#include <ctime>

#include "../scheduler/request.h"

namespace steadio {

inline Nanos monotonicNow() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * kSecond + now.tv_nsec;
}

// The processor time that the calling thread has had.
inline Nanos threadTime() {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return used.tv_sec * kSecond + used.tv_nsec;
}

inline Nanos wallClockOffset() {
  timespec wall{};
  clock_gettime(CLOCK_REALTIME, &wall);
  return wall.tv_sec * kSecond + wall.tv_nsec - monotonicNow();
}

}  // namespace steadio
