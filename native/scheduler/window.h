#pragma once

#include <cstdint>
#include <memory>
#include <vector>

namespace steadio {

// When a stream's floor holds, and how it varies. Periods are counted on the wall clock, from 1970.
struct Window {
  int64_t firstPeriod = 0;
  // 0: it does not end.
  int64_t periods = 0;
  // Requests per period in each step. Absent: the peak throughout. Shared, so that a copy does not allocate.
  std::shared_ptr<const std::vector<uint64_t>> trace{};
  int64_t stepPeriods = 1;
  // From one start to the next. 0: it comes once.
  int64_t repeatPeriods = 0;

  uint64_t requestsIn(int64_t period, uint64_t peak) const {
    if (!overlaps(period, period)) return 0;
    if (!trace) return peak;
    const auto step = static_cast<size_t>((period - startBy(period)) / stepPeriods);
    return step < trace->size() ? (*trace)[step] : 0;
  }
  bool overlaps(int64_t from, int64_t to) const {
    return to >= firstPeriod && (periods == 0 || from - startBy(to) < periods);
  }
  // The latest start up to a period that is not before the first.
  int64_t startBy(int64_t period) const {
    return repeatPeriods == 0 ? firstPeriod : period - (period - firstPeriod) % repeatPeriods;
  }
};

}  // namespace steadio
