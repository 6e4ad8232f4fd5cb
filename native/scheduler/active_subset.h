#pragma once

#include <span>

#include "stream.h"

namespace steadio {

// Reuther's Dynamic Active Subset: whose chunk may go next without costing a higher priority its budget.
struct ActiveSubset {
  // This many streams, counted from the highest priority.
  size_t streams;
  // Whether slack is left after all of them, for work that has no budget.
  bool hasSlack;
};

// Equations 3.42 to 3.52. The streams have reservations, and come in order of priority.
ActiveSubset findActiveSubset(std::span<Stream* const> streams, Nanos blocking, Nanos now);

}  // namespace steadio
