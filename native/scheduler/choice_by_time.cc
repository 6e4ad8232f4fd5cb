// Whose turn it is, by deadlines, budgets and weights alone.
#include <algorithm>
#include <tuple>
#include <utility>

#include "scheduler.h"

namespace steadio {
namespace {

// Lambdas, so that mostUrgent() inlines them.
constexpr auto hasBudget = [](const Stream& stream) { return stream.reservation->hasBudget(); };
constexpr auto isHeldFor = [](const Stream& stream) { return stream.reservation->isHeldFor(); };

}  // namespace

// Whether it carries over no more than the shorter periods have left room for. Guaranteed streams leave none for a
// Statistical one, which may be behind for good.
bool Scheduler::keepsPace(const Stream& stream, Nanos now) const {
  if (!stream.carriesOver(now)) return false;
  const Reservation& reservation = *stream.reservation;
  return reservation.policy().guaranteed || (freeMargin_ == 0 && reservation.due() > now - 2 * schedule_.blocking);
}

Scheduler::Outlook Scheduler::survey(Nanos now) {
  Outlook outlook{};
  // First, because it decides which of these streams' requests are best effort.
  outlook.interactive = interactive_.choose(schedule_.blocking, now);
  outlook.fair = fairShare_.choose(now);
  wakeBy(std::min(outlook.interactive.nextRelease, outlook.fair.nextRelease));

  const auto subset = [&](Holding holding) {
    const Nanos margin = holding == Holding::kAllThatMayCome ? freeMargin_ : 0;
    return findActiveSubset(reserved_, holding, interactive_.load(), schedule_.blocking + margin, now);
  };
  outlook.free = {.streams = reserved_.size(), .hasSlack = true, .slack = slackUntil_ - now};
  if (now >= slackUntil_) {
    outlook.free = subset(Holding::kAllThatMayCome);
    // Slack runs out no faster than time passes. Half of it allows for streams that wake up meanwhile.
    if (outlook.free.hasSlack) slackUntil_ = now + outlook.free.slack / 2;
  }
  outlook.active = outlook.free.hasSlack ? outlook.free : subset(Holding::kWorkInSight);
  return outlook;
}

Pick Scheduler::choose(const Outlook& outlook, Nanos now) {
  if (const Pick pick = interactivePick(outlook, now)) return pick;
  if (!outlook.interactive.stream && now < interactive_.holdUntil()) {
    wakeBy(interactive_.holdUntil());
    return {};
  }
  const Pick preceding = precedingPick(outlook);
  return preceding && !pressingPick(outlook, now) ? preceding : chooseInTurn(outlook, now);
}

// It gives way only to streams that are out of slack and whose period is about to end. What piles up meanwhile must
// be within its own slack, and within what the next period allows for blocking.
Pick Scheduler::interactivePick(const Outlook& outlook, Nanos now) const {
  const bool givesWay = outlook.interactive.stream && !outlook.active.hasSlack &&
                        roundEnd_ <= std::min(outlook.interactive.latestStart, now + schedule_.blocking) &&
                        mostUrgent(outlook.active.streams, now, hasBudget);
  return givesWay ? Pick{} : Pick::frontOf(outlook.interactive.stream, Funding::kBucket);
}

Pick Scheduler::pressingPick(const Outlook& outlook, Nanos now) const {
  Stream* const stream = mostUrgent(outlook.active.streams, now, [&](const Stream& each) {
    if (!each.entitled(now) || !each.pressing(now)) return false;
    return hasBudget(each) ? outlook.free.holds(each) || keepsPace(each, now) : outlook.free.hasSlack;
  });
  return Pick::frontOf(stream, stream && hasBudget(*stream) ? Funding::kBudget : Funding::kSpare);
}

// Best effort that goes before the streams, as in the ΔL scheduler.
Pick Scheduler::precedingPick(const Outlook& outlook) const {
  const bool precedes = outlook.free.hasSlack && outlook.fair.volume &&
                        outlook.fair.volume->precedes(outlook.fair.pick.stream->direction);
  return precedes ? outlook.fair.pick : Pick{};
}

Pick Scheduler::chooseInTurn(const Outlook& outlook, Nanos now) {
  const Pick fair = outlook.fair.pick;
  const bool fairMayGo = fair && outlook.active.hasSlack;

  const bool isFloorDue = fairMayGo && fairShare_.floorDue() <= now;
  if (isFloorDue && outlook.free.hasSlack) return fair;

  Stream* const awaited = awaitedStream(outlook.active.streams, now);
  // Each request that a blocking program is behind keeps one more slot of the queue empty, which shortens its wait.
  const Nanos slotsHeld = awaited ? awaited->reservation->arrears().requests(now) : 0;
  holdsAllSlots_ = slotsHeld > 0 && chunksInFlight() + slotsHeld >= schedule_.queueDepth;
  // A stream that is ahead of its clock loses nothing by keeping out of those slots too.
  const bool holdsEarlyBack = holdsAllSlots_ && outlook.free.hasSlack && !seeks();
  const auto mayGo = [&](const Stream& each) {
    if (!holdsEarlyBack || !each.queued() || each.awaited(now) || each.reservation->isNearlyDue(now)) return true;
    wakeBy(each.reservation->due() - schedule_.blocking);
    return false;
  };

  Stream* inside =
      outlook.active.hasSlack
          ? mostUrgent(outlook.active.streams, now, [&](const Stream& each) { return hasBudget(each) && mayGo(each); })
          : mostUrgent(outlook.active.streams, now, isHeldFor);
  if (inside && !outlook.free.holds(*inside) && !keepsPace(*inside, now)) {
    // A long period that has been left for later must not make up for it at the expense of a short one.
    const Nanos period = inside->reservation->policy().period;
    Stream* const higher = mostUrgent(outlook.active.streams, now, [&](const Stream& each) {
      return isHeldFor(each) && (outlook.free.holds(each) || each.reservation->policy().period < period);
    });
    if (higher) inside = higher;
  }
  if (inside) return Pick::frontOf(inside, Funding::kBudget);
  if (isFloorDue) return fair;
  Stream* const outside =
      mostUrgent(reserved_.size(), now, [&](const Stream& each) { return each.entitled(now) && mayGo(each); });
  if (outside && outlook.active.hasSlack) return Pick::frontOf(outside, Funding::kSpare);

  if (!fair && !outside) return {};
  if (fairMayGo && !holdsAllSlots_) return fair;

  wakeBy(std::min(roundEnd_, fairMayGo ? fairShare_.floorDue() : kNever));
  // Admission knows nothing of think time, so a wait at another reservation's expense comes out of the budget.
  if (awaited && outside && chunksInFlight() == 0)
    waitFor(accountOf({awaited, nullptr, Funding::kBudget}), kNever, now);
  return {};
}

// The order within the subset: Guaranteed requests that are due, then what is carried over, then the earliest by the
// virtual clocks. Strict priority would let one stream's burst stop a blocking neighbour for as long as its whole
// budget.
template <typename Wanted>
Stream* Scheduler::mostUrgent(size_t streams, Nanos now, Wanted wanted) const {
  Stream* best = nullptr;
  std::pair<int, Nanos> bestRank;
  for (Stream* stream : std::span(reserved_).first(streams)) {
    if (!wanted(*stream) || !stream->ready(now)) continue;
    const Reservation& reservation = *stream->reservation;
    const bool mayWait = !reservation.policy().guaranteed || reservation.due() > now;
    const std::pair rank((mayWait ? 2 : 0) + (stream->carriesOver(now) ? 0 : 1),
                         reservation.dueAfter(stream->frontCost()));
    if (!best || rank < bestRank) std::tie(best, bestRank) = std::pair(stream, rank);
  }
  return best;
}

// The one that is furthest behind.
Stream* Scheduler::awaitedStream(size_t streams, Nanos now) {
  Stream* last = nullptr;
  Nanos mostRequests = 0;
  for (Stream* stream : std::span(reserved_).first(streams)) {
    if (!stream->awaited(now)) continue;
    if (stream->idle()) wakeBy(stream->pauseTime());
    if (const Nanos requests = stream->reservation->arrears().requests(now); requests > mostRequests) {
      std::tie(last, mostRequests) = std::pair(stream, requests);
    }
  }
  return last;
}

}  // namespace steadio
