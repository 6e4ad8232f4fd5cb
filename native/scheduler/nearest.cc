#include "nearest.h"

#include <tuple>
#include <utility>

namespace steadio {

// Entering a sequential queue in its middle would leave the start behind, and each return to it costs two seeks.
Request* Nearest::startOfRun(Request* request) const {
  for (size_t seen = 0; seen < streams_.schedule.tuning.searchDepth; seen++) {
    Request* const before = request->progress.previous;
    if (!before || before->operation != request->operation || before->offset + before->length != request->offset) break;
    request = before;
  }
  return request;
}

Pick Nearest::ofStream(const Pick& inTurn) const {
  if (inTurn.chargeClass == ChargeClass::kFair || !movesData(inTurn.request->operation)) return inTurn;
  const Tuning& tuning = streams_.schedule.tuning;
  const Stream& stream = *inTurn.stream;
  const bool onlyEquals = stream.carriesOver(eligible_.now);
  Pick best = inTurn;
  Nanos shortest = kNever;
  Request* request = inTurn.request;
  for (size_t seen = 0; seen < tuning.searchDepth && request && stream.mayOvertake(*request, onlyEquals); seen++) {
    const Nanos access =
        movesData(request->operation) ? head_.accessTime(request->progress.place, eligible_.now) : kNever;
    const Nanos aged = request == inTurn.request ? access - bonusOf(stream, tuning.ageing) : access;
    if (aged < shortest) std::tie(best.request, shortest) = std::pair(request, aged);
    request = request->progress.next;
  }
  if (shortest > 0) best.request = startOfRun(best.request);
  return best;
}

std::optional<ChargeClass> Nearest::chargeClassOutOfTurn(const Request& request, bool fairMayGo) const {
  const Stream& stream = streams_.streamOf(request);
  if (!stream.ready(eligible_.now)) return std::nullopt;
  if (!stream.entitled(eligible_.now) || (request.progress.overdue && &request != stream.front())) {
    const bool mayGo =
        fairMayGo && streams_.fairShare.mayGoBefore(streams_.volumes[request.volume], *eligible_.fair.volume);
    return mayGo ? std::optional(ChargeClass::kFair) : std::nullopt;
  }
  if (!stream.reservation || !stream.mayOvertake(request, false)) return std::nullopt;
  const ActiveSubset& free = eligible_.free;
  if (!free.hasSlack && !(free.holds(stream) && stream.reservation->isHeldFor())) return std::nullopt;
  return stream.reservation->hasBudget() ? ChargeClass::kBudget : ChargeClass::kSpare;
}

Pick Nearest::ofAll(const Pick& inTurn, bool onlyPreceding) const {
  const Schedule& schedule = streams_.schedule;
  const bool isFairsTurn = inTurn.chargeClass == ChargeClass::kFair;
  const bool fairMayGo = eligible_.fair.pick && (isFairsTurn || eligible_.free.hasSlack);
  ChargeClass chargeClass = ChargeClass::kFair;
  auto [nearest, shortest] = positions_.next(schedule, head_, eligible_.now, [&](const Request& request) {
    if (onlyPreceding && !streams_.volumes[request.volume].precedes(directionOf(request.operation))) return false;
    const std::optional<ChargeClass> found = chargeClassOutOfTurn(request, fairMayGo);
    if (!found || (isFairsTurn && found != ChargeClass::kFair)) return false;
    chargeClass = *found;
    return true;
  });
  if (!nearest) return ofStream(inTurn);
  if (shortest > 0) nearest = startOfRun(nearest);

  Pick best{&streams_.streamOf(*nearest), nearest, chargeClass};
  const bool continuesFlood =
      chargeClass == ChargeClass::kFair && nearest->progress.place.position == head_.place().position;
  for (const Pick& oldest : {inTurn, fairMayGo ? eligible_.fair.pick : inTurn}) {
    // A flush has no place, and a program waits for it.
    if (!movesData(oldest.request->operation)) return oldest;
    // A sequential flood is always nearest, so waiting for a better moment gains a stream nothing.
    const bool isBehindFlood = continuesFlood && oldest.chargeClass != ChargeClass::kFair;
    // A stream that has sent all that it is due has its deadline to protect it.
    if (!isBehindFlood && oldest.chargeClass == ChargeClass::kBudget && oldest.stream->hasSentAllDue()) continue;
    // A sweep is left only for a request that has waited out a whole seek.
    const Nanos access = schedule.mechanics.ordering == Ordering::kCScan
                             ? shortest + head_.meanAccess()
                             : head_.accessTime(oldest.request->progress.place, eligible_.now);
    const Nanos aged =
        access - bonusOf(*oldest.stream, isBehindFlood ? schedule.tuning.ageingBehindFlood : schedule.tuning.ageing);
    if (aged < shortest) std::tie(best, shortest) = std::pair(oldest, aged);
  }
  return best;
}

}  // namespace steadio
