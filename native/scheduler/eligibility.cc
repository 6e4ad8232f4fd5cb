#include "eligibility.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "spare_time.h"

namespace steadio {
namespace {

// A lambda, so that mostUrgent() inlines it.
constexpr auto hasBudget = [](const Stream& stream) { return stream.reservation->hasBudget(); };

FairShare::Choice fairChoice(const FairShare& fairShare, bool holdsWrites, Nanos now) {
  const FairShare::Choice choice = fairShare.choose(now);
  const bool isHeld = holdsWrites && choice.pick && choice.pick.request->operation == Operation::kWrite;
  return isHeld ? FairShare::Choice{.nextRelease = choice.nextRelease} : choice;
}

ActiveSubset withoutSlack(const ActiveSubset& subset) {
  return {.streams = subset.streams, .hasSlack = false, .slack = std::min<Nanos>(subset.slack, 0)};
}

ActiveSubset freeSubset(const StreamSet& streams, Nanos now) {
  if (now < streams.slackUntil) {
    return {.streams = streams.reserved.size(), .hasSlack = true, .slack = streams.slackUntil - now};
  }
  // Guaranteed streams keep a second blocking time for a seek back or a wait, of which admission knows nothing.
  const Nanos blocking = streams.schedule.blocking * (streams.hasGuaranteed ? 2 : 1);
  return findActiveSubset(streams.reserved, Horizon::kAllThatMayCome, streams.interactive.load(), blocking, now);
}

}  // namespace

Eligibility::Eligibility(const StreamSet& streams, uint32_t chunksInFlight, bool holdsWrites, Nanos now)
    : now(now),
      chunksInFlight(chunksInFlight),
      interactive(streams.interactive.choose(streams.schedule.blocking, now)),
      fair(fairChoice(streams.fairShare, holdsWrites, now)),
      atRisk(findAtRisk(streams, streams.schedule.blocking, now)),
      free(atRisk ? withoutSlack(freeSubset(streams, now)) : freeSubset(streams, now)),
      active(free.hasSlack ? free
                           : findActiveSubset(streams.reserved, Horizon::kWorkInSight, streams.interactive.load(),
                                              streams.schedule.blocking, now)),
      streams_(streams) {
  Nanos mostSlots = 0;
  for (const Stream* stream : std::span(streams.reserved).first(active.streams)) {
    const Nanos slots = stream->isAwaited(now) ? stream->reservation->lag().slotsHeld(now) : 0;
    if (slots > mostSlots) std::tie(awaited, mostSlots) = std::pair(stream, slots);
    const bool holdsAll = slots > 0 && chunksInFlight + slots >= streams.schedule.queueDepth;
    if (holdsAll && !syncing_ && !streams.schedule.seeks() && stream->reservation->timeForHold() > 0) syncing_ = stream;
  }
  holdsAllSlots = awaited && chunksInFlight + mostSlots >= streams.schedule.queueDepth;
}

// The order within the subset: Guaranteed requests that are due, then a stream that is starved, then what is
// carried over, then the earliest by the virtual clocks. Strict priority would let one stream's burst stop a blocking
// neighbour for as long as its whole budget.
template <typename Wanted>
const Stream* Eligibility::mostUrgent(size_t streams, Wanted wanted) const {
  const Stream* best = nullptr;
  std::pair<int, Nanos> bestRank;
  for (const Stream* stream : std::span(streams_.reserved).first(streams)) {
    if (!stream->ready(now) || !wanted(*stream)) continue;
    const Reservation& reservation = *stream->reservation;
    const bool mayWait = !reservation.policy().guaranteed || reservation.due() > now;
    const std::pair rank(
        (mayWait ? 4 : 0) + (mayWait && stream->isStarved(now) ? 0 : 2) + (stream->carriesOver(now) ? 0 : 1),
        reservation.dueAfter(stream->frontCost()));
    if (!best || rank < bestRank) std::tie(best, bestRank) = std::pair(stream, rank);
  }
  return best;
}

// Whether it carries over no more than the shorter periods have left room for. Guaranteed streams leave none for a
// Statistical one, which may be behind for good.
bool Eligibility::keepsPace(const Stream& stream) const {
  if (!stream.carriesOver(now)) return false;
  const Reservation& reservation = *stream.reservation;
  return reservation.policy().guaranteed ||
         (!streams_.hasGuaranteed && reservation.due() > now - 2 * streams_.schedule.blocking);
}

// It gives way only to streams that are out of slack and whose period is about to end. What piles up meanwhile must
// be within its own slack, and within what the next period allows for blocking.
Pick Eligibility::interactivePick() const {
  const bool givesWay = interactive.stream && !active.hasSlack &&
                        streams_.roundEnd <= std::min(interactive.latestStart, now + streams_.schedule.blocking) &&
                        mostUrgent(active.streams, hasBudget);
  return givesWay ? Pick{} : Pick::frontOf(interactive.stream, ChargeClass::kBucket);
}

std::optional<Decision> Eligibility::interactiveHold() const {
  const Nanos until = streams_.interactive.holdUntil();
  return !interactive.stream && now < until ? std::optional(Decision::idle(until)) : std::nullopt;
}

// Out of its own budget, it harms no lower rank. But a sweep has no time for a request out of its order.
bool Eligibility::mayHurry(const Request& request, Nanos sweepLeft) const {
  const Stream& stream = streams_.streamOf(request);
  if (!stream.reservation || !stream.ready(now) || !stream.entitled(now)) return false;
  if (request.progress.dispatchedBytes > 0) return true;
  if (sweepLeft == 0 && hasBudget(stream) && free.holds(stream) && !atRisk) return true;
  const Schedule& schedule = streams_.schedule;
  const Nanos seekBack = schedule.seeks() ? schedule.meanAccess() : 0;
  return canSpare(streams_, schedule.costs.worstTime(request.operation, request.length) + seekBack, sweepLeft, now);
}

std::optional<Decision> Eligibility::urgent(Nanos sweepLeft) const {
  if (const auto accepted = streams_.urgent.accepted(); !accepted.empty()) {
    for (Request* request : streams_.urgent.queued()) {
      if (request->ticket == accepted.front().ticket) return Decision::send({&streams_.streamOf(*request), request});
    }
    // Its next step is on its way.
    if (now < accepted.front().end) return Decision::idle(accepted.front().end);
  }
  for (Request* request : streams_.urgent.queued()) {
    if (!request->hurries || !mayHurry(*request, sweepLeft)) continue;
    const Stream& stream = streams_.streamOf(*request);
    return Decision::send({&stream, request, hasBudget(stream) ? ChargeClass::kBudget : ChargeClass::kSpare});
  }
  return std::nullopt;
}

// Best effort goes before the streams while they have slack, as in the ΔL scheduler.
Pick Eligibility::claimant() const {
  const Stream* const pressing = mostUrgent(active.streams, [&](const Stream& each) {
    if (!each.entitled(now) || !each.isPressing(now)) return false;
    return hasBudget(each) ? free.holds(each) || keepsPace(each) : free.hasSlack;
  });
  if (pressing) return Pick::frontOf(pressing, hasBudget(*pressing) ? ChargeClass::kBudget : ChargeClass::kSpare);
  return fairPrecedes() ? fair.pick : Pick{};
}

// A stream that is ahead of its clock loses nothing by it.
bool Eligibility::canWait(const Stream& stream) const {
  return holdsAllSlots && free.hasSlack && !stream.isAwaited(now) && !stream.reservation->isNearlyDue(now);
}

// On a disk that has slowed down, a backlog of lower rank never catches up, and would be ahead of each step of a sync.
// Programs with little queued are not stopped, since they too wait for their answers.
bool Eligibility::yieldsToSync(const Stream& stream) const {
  if (!syncing_ || stream.rank <= syncing_->rank || stream.reservation->policy().guaranteed) return false;
  const Schedule& schedule = streams_.schedule;
  const Operation operation = stream.front()->operation;
  return stream.reservation->isFarBehind(now) && movesData(operation) &&
         stream.queuedCost() >= schedule.queueDepth * schedule.costs.chunkCost(operation, schedule.costs.chunkBytes);
}

const Stream* Eligibility::firstWithBudget() const {
  const auto isHeldFor = [&](const Stream& each) { return each.reservation->isHeldFor() && !yieldsToSync(each); };
  const Stream* const first =
      active.hasSlack ? mostUrgent(active.streams,
                                   [&](const Stream& each) { return hasBudget(each) && !keepsOutOfHeldSlots(each); })
                      : mostUrgent(active.streams, isHeldFor);
  if (!first || free.holds(*first) || keepsPace(*first)) return first;
  // A long period that has been left for later must not make up for it at the expense of a short one.
  const Stream* const higher = mostUrgent(active.streams, [&](const Stream& each) {
    return isHeldFor(each) &&
           (free.holds(each) || each.reservation->policy().period < first->reservation->policy().period);
  });
  return higher ? higher : first;
}

const Stream* Eligibility::firstEntitled() const {
  return mostUrgent(streams_.reserved.size(),
                    [&](const Stream& each) { return each.entitled(now) && !keepsOutOfHeldSlots(each); });
}

Pick Eligibility::inTurn() const {
  const bool isFairDue = fair.pick && isFloorDue();
  if (isFairDue && free.hasSlack) return fair.pick;
  const Stream* const first = firstWithBudget();
  // Even beyond its budget or outside the subset, in place of what admission did not count ahead of it.
  if (atRisk && (!first || (!first->reservation->policy().guaranteed && first->rank > atRisk->rank))) {
    return Pick::frontOf(atRisk, hasBudget(*atRisk) ? ChargeClass::kBudget : ChargeClass::kSpare);
  }
  if (first) return Pick::frontOf(first, ChargeClass::kBudget);
  if (!active.hasSlack) return {};
  if (isFairDue) return fair.pick;
  if (const Stream* stream = firstEntitled()) return Pick::frontOf(stream, ChargeClass::kSpare);
  return holdsAllSlots ? Pick{} : fair.pick;
}

Decision Eligibility::idle() const {
  const bool isAnyEntitled = std::ranges::any_of(
      streams_.reserved, [&](const Stream* stream) { return stream->ready(now) && stream->entitled(now); });
  if (!fair.pick && !isAnyEntitled) return Decision::idle();

  Nanos until = std::min(streams_.roundEnd, fair.pick && active.hasSlack ? streams_.fairShare.floorDue() : kNever);
  // Admission knows nothing of think time, so a wait at another reservation's expense comes out of the budget.
  const Stream* payer = chunksInFlight == 0 && firstEntitled() ? awaited : nullptr;
  for (const Stream* stream : streams_.reserved) {
    if (stream->idle() && stream->isAwaited(now)) until = std::min(until, stream->expectedUntil());
    if (!stream->ready(now)) continue;
    if (canWait(*stream)) {
      until = std::min(until, stream->reservation->due() - streams_.schedule.blocking);
    } else if (stream->entitled(now) && yieldsToSync(*stream)) {
      payer = syncing_;
      until = std::min(until, now + std::max(syncing_->reservation->timeForHold(), streams_.schedule.queueTime()));
    }
  }
  return Decision::idle(until, payer ? Payer{payer, ChargeClass::kBudget} : Payer{});
}

}  // namespace steadio
