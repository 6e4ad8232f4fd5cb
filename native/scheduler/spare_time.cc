#include "spare_time.h"

#include <algorithm>

#include "active_subset.h"

namespace steadio {

// The subsets count slack to the ends of periods, but a request that came in mid-period is due in the middle of the
// next. Admission allows for one blocking time before then, which it may have suffered on arrival.
const Stream* findAtRisk(const StreamSet& streams, Nanos blocking, Nanos now) {
  if (!streams.hasGuaranteed) return nullptr;
  for (const Stream* stream : streams.reserved) {
    const Nanos left = stream->timeToDeadline(now);
    if (left == kNever || !stream->ready(now)) continue;
    const Reservation& reservation = *stream->reservation;
    const Nanos own = std::min(reservation.atWorst(stream->queuedCost()), reservation.peakUse());
    const auto others =
        static_cast<Nanos>((streams.reservedShare - reservation.peakShare()) * static_cast<double>(left));
    if (own + others + streams.interactive.load().within(left) + blocking >= left) return stream;
  }
  return nullptr;
}

bool canSpare(const StreamSet& streams, Nanos work, Nanos sweepLeft, Nanos now) {
  if (streams.reserved.empty()) return true;
  const Schedule& schedule = streams.schedule;
  const PacedLoad& interactive = streams.interactive.load();
  const Nanos blocked = work + sweepLeft + schedule.blocking;
  const Nanos untilRoundEnd = streams.roundEnd - now;
  if (sweepLeft > 0 && blocked + interactive.within(untilRoundEnd) > untilRoundEnd) return false;

  // Requests that are yet to come, and the next period's, can bear what admission has left of a period.
  const Nanos period = streams.reserved.front()->reservation->policy().period;
  const auto shareOfPeriod = [&](double share) { return static_cast<Nanos>(share * static_cast<double>(period)); };
  const Nanos unreserved = shareOfPeriod(1 - streams.reservedShare) - interactive.within(period) - schedule.blocking;
  if (work > std::max(unreserved, shareOfPeriod(schedule.bestEffortShare))) return false;

  return findActiveSubset(streams.reserved, Horizon::kAllThatMayCome, interactive, blocked, now).hasSlack &&
         !findAtRisk(streams, blocked, now);
}

}  // namespace steadio
