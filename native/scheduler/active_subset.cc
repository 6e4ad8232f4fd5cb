#include "active_subset.h"

#include <algorithm>

namespace steadio {

ActiveSubset findActiveSubset(std::span<Stream* const> streams, Nanos blocking, Nanos now) {
  const Reservation* level = nullptr;
  Nanos slack = 0;
  // What the streams so far can take of one whole period of the current level.
  Nanos fullUse = 0;

  for (size_t index = 0; index < streams.size(); index++) {
    const Reservation& reservation = *streams[index]->reservation;
    if (!level) {
      slack = reservation.periodEnd() - now;
    } else if (const Nanos shorter = level->policy().period; reservation.policy().period != shorter) {
      const Nanos periodsLeft = (reservation.periodEnd() - level->periodEnd()) / shorter;
      slack += periodsLeft * std::max<Nanos>(0, shorter - fullUse);
      fullUse *= reservation.policy().period / shorter;
    }
    level = &reservation;
    fullUse += reservation.fullUse();

    const Nanos held = streams[index]->timeToHold(now);
    slack -= held;
    if (held > 0 && slack <= blocking) return {.streams = index + 1, .hasSlack = false};
  }
  return {.streams = streams.size(), .hasSlack = true};
}

}  // namespace steadio
