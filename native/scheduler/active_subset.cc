#include "active_subset.h"

#include <algorithm>

namespace steadio {
namespace {

// What longer periods have carried over is served at its own pace, in between the shorter ones.
PacedLoad withCarriedOver(PacedLoad load, std::span<Stream* const> streams) {
  for (const Stream* stream : streams) {
    const StreamPolicy& policy = stream->reservation->policy();
    if (policy.period == streams.front()->reservation->policy().period || !stream->hasCarriedOver()) continue;
    load.burstTime += policy.worstCase;
    load.share += static_cast<double>(policy.budget) / static_cast<double>(policy.period);
  }
  return load;
}

}  // namespace

ActiveSubset findActiveSubset(std::span<Stream* const> streams, Horizon horizon, const PacedLoad& interactive,
                              Nanos blocking, Nanos now) {
  const PacedLoad ahead = horizon == Horizon::kWorkInSight ? interactive : withCarriedOver(interactive, streams);
  const Reservation* level = nullptr;
  Nanos slack = 0;
  Nanos least = kNever;
  // What the streams so far can take of one whole period of the current level.
  Nanos fullUse = 0;

  for (size_t index = 0; index < streams.size(); index++) {
    const Stream& stream = *streams[index];
    const Reservation& reservation = *stream.reservation;
    if (!level) {
      slack = reservation.periodEnd() - now - ahead.within(reservation.periodEnd() - now);
      fullUse = ahead.within(reservation.policy().period);
    } else if (const Nanos shorter = level->policy().period; reservation.policy().period != shorter) {
      const Nanos periodsLeft = (reservation.periodEnd() - level->periodEnd()) / shorter;
      slack += periodsLeft * std::max<Nanos>(0, shorter - fullUse);
      fullUse *= reservation.policy().period / shorter;
    }
    level = &reservation;
    fullUse += reservation.fullUse();

    const Nanos held = horizon == Horizon::kWorkInSight ? stream.timeToHold(now) : stream.timeForAllItMayAsk(now);
    if (held == 0) continue;
    slack -= held;
    least = std::min(least, slack - blocking);
    if (least <= 0) return {.streams = index + 1, .hasSlack = false, .slack = least};
  }
  return {.streams = streams.size(), .hasSlack = true, .slack = least};
}

}  // namespace steadio
