#pragma once

#include <span>

#include "interactive_streams.h"

namespace steadio {

// Reuther's Dynamic Active Subset: whose chunk may go next without costing a higher priority its budget.
struct ActiveSubset {
  // This many streams, counted from the highest priority.
  size_t streams;
  // Whether slack is left after all of them, for work that has no budget.
  bool hasSlack;
  // The least slack that any stream with time held for it has, beyond the blocking time; kNever if none has.
  Nanos slack;

  bool holds(const Stream& stream) const { return stream.rank < streams; }
};

// Holding time only for the work in sight keeps the disk busy, and is safe while streams are served as they fall due.
// To make one wait for another's convenience, time must be held for all that any may yet ask for.
enum class Horizon : uint8_t { kWorkInSight, kAllThatMayCome };

// Equations 3.42 to 3.52. The streams have reservations, and come in order of priority.
ActiveSubset findActiveSubset(std::span<Stream* const> streams, Horizon horizon, const PacedLoad& interactive,
                              Nanos blocking, Nanos now);

}  // namespace steadio
