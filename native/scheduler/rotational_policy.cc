#include "rotational_policy.h"

#include <algorithm>
#include <utility>

#include "nearest.h"
#include "outlook.h"
#include "preemption.h"

namespace steadio {
namespace {

bool hasStarted(const Request& request) { return request.progress.dispatchedBytes > 0; }

Contender contenderOf(const Pick& pick, Nanos bestEffortPatience, Nanos now) {
  // An Interactive request's target is a bound: its owner is waiting, and gains by every millisecond.
  const Nanos patience = pick.chargeClass == ChargeClass::kFair     ? bestEffortPatience
                         : pick.chargeClass == ChargeClass::kBucket ? 0
                                                                    : pick.stream->reservation->policy().period;
  // Best effort has no deadline to come near to, however long it has queued.
  const Nanos age = pick.chargeClass == ChargeClass::kFair ? 0 : now - pick.request->progress.arrival;
  return {patience, age, pick.request->progress.costLeft};
}

}  // namespace

Decision RotationalPolicy::decide(const Eligibility& eligible) const {
  const Decision choice = choose(eligible);
  if (choice.kind == Decision::Kind::kIdle) {
    const Stream* const writer = arm_.writer().stream;
    if (!writer) return choice;
    // A writer that is about to go on would lose a rotation.
    if (writer->idle() && eligible.now < writer->expectedUntil()) {
      return Decision::idle(std::min(choice.until, writer->expectedUntil()), choice.payer);
    }
    return Decision::flush(arm_.writer());
  }

  const Pick& pick = choice.pick;
  const std::optional<Nanos> whole = transferIfWhole(*pick.request, eligible);
  if (!mayFillCache(*pick.request, eligible.now)) {
    // A wrong prediction costs a rotation, which a stream with no slack cannot afford.
    const bool mayBePreempted = !streams_.interactive.empty() && pick.chargeClass != ChargeClass::kBucket &&
                                eligible.active.hasSlack && !sweep_.next() && streams_.urgent.empty();
    if (const auto detour = arm_.approach(pick, mayBePreempted, whole.value_or(0), eligible.now)) return *detour;
  }
  return Decision::send(pick, whole ? static_cast<uint32_t>(streams_.schedule.costs.chunksLeft(*pick.request)) : 1);
}

bool RotationalPolicy::mayFillCache(const Request& request, Nanos now) const {
  return streams_.inFlight.mayFillCache(streams_.volumes[request.volume], now);
}

// Each chunk costs a round trip, which a busy node cannot hide behind the drive's cache. Leaving a request does not pay
// where the rest takes less than the seek back, so that goes in one command if nobody can be late for it. The next
// period allows for one chunk only.
std::optional<Nanos> RotationalPolicy::transferIfWhole(const Request& request, const Eligibility& eligible) const {
  const Schedule& schedule = streams_.schedule;
  const bool mayBeLeft = !streams_.interactive.empty() || schedule.mechanics.preemption == Preemption::kAggressive ||
                         streams_.volumes[request.volume].hasLimit;
  if (!schedule.tradesSlackForSpeed || mayBeLeft || !movesData(request.operation)) return std::nullopt;
  const Nanos rest =
      arm_.head().transferTime(request.progress.place.position, request.length - request.progress.dispatchedBytes);
  // A longer write takes longer to reach the drive, so it gets its own time as a head start. That much more is cached.
  const Nanos committed = request.operation == Operation::kWrite ? 2 * rest : rest;
  const bool isHarmless =
      eligible.free.slack > committed && eligible.now + schedule.blocking + committed < streams_.roundEnd;
  return isHarmless && rest <= arm_.head().meanAccess() ? std::optional(rest) : std::nullopt;
}

Decision RotationalPolicy::choose(const Eligibility& eligible) const {
  const bool isNeverLeft = streams_.schedule.mechanics.preemption == Preemption::kNever;
  if (running_ && (running_.chargeClass == ChargeClass::kBucket || isNeverLeft)) return Decision::send(running_);
  if (const Pick pick = eligible.interactivePick()) {
    return Decision::send(running_ && !preempts(pick, running_, eligible) ? running_ : pick);
  }
  if (const std::optional<Decision> hold = eligible.interactiveHold()) return *hold;
  // At once: the seeks back that Interactive streams paid for must not pile up for later.
  if (interrupted_) return Decision::send(interrupted_);
  if (const std::optional<Decision> urgent = streams_.urgent.empty() ? std::nullopt : eligible.urgent(sweepLeft())) {
    return running_ && !yieldsToUrgent(running_) ? Decision::send(running_) : *urgent;
  }
  if (const Pick pick = sweep_.next()) return Decision::send(pick);

  const Pick claimant = eligible.claimant();
  if (running_) {
    const bool runsWhole =
        running_.chargeClass == ChargeClass::kBudget && running_.stream->runsWhole && hasStarted(*running_.request);
    if (runsWhole || (mayContinue(running_, eligible) && !(claimant && preempts(claimant, running_, eligible)))) {
      return Decision::send(running_);
    }
  }
  return chooseAfresh(claimant, eligible);
}

// No admission has paid for a seek back to a reserved request.
bool RotationalPolicy::yieldsToUrgent(const Pick& running) const {
  if (streams_.schedule.mechanics.preemption == Preemption::kNever) return false;
  return running.chargeClass == ChargeClass::kFair || !hasStarted(*running.request);
}

Nanos RotationalPolicy::timeOfUnfinished() const {
  const Schedule& schedule = streams_.schedule;
  Nanos time = isWriting() ? schedule.blocking : 0;
  for (const Pick& pick : {running_ && yieldsToUrgent(running_) ? Pick{} : running_, interrupted_}) {
    if (pick) time += schedule.costs.worstTime(pick.request->operation, pick.request->length);
  }
  return time;
}

Decision RotationalPolicy::chooseAfresh(const Pick& claimant, const Eligibility& eligible) const {
  const Pick inTurn = eligible.inTurn();
  if (const std::optional<Decision> stay = stayWithLast(claimant, inTurn, eligible)) return *stay;

  const Nearest nearest(streams_, eligible, positions_, arm_.head());
  const bool isFairDue = inTurn && inTurn.chargeClass == ChargeClass::kFair && eligible.isFloorDue();
  if (claimant && (running_ || !isFairDue)) {
    const bool isOrdered = claimant.chargeClass == ChargeClass::kFair && !running_;
    return Decision::send(isOrdered ? nearest.ofAll(claimant, true) : nearest.ofStream(claimant));
  }
  return inTurn ? Decision::send(nearest.ofAll(inTurn, false)) : eligible.idle();
}

bool RotationalPolicy::mayContinue(const Pick& running, const Eligibility& eligible) const {
  const auto allows = [&](const ActiveSubset& subset) {
    return running.chargeClass == ChargeClass::kBudget ? subset.holds(*running.stream) : subset.hasSlack;
  };
  if (allows(eligible.free)) return true;
  if (!allows(eligible.active)) return false;
  if (hasStarted(*running.request)) {
    // Finishing it costs the disk less than coming back to it.
    if (running.request->progress.costLeft <= arm_.head().meanAccess()) return true;
    // Streams of one period all fit in it in any order, but not with a second seek for a request.
    const Nanos tightest = streams_.reserved[eligible.free.streams - 1]->reservation->policy().period;
    if (running.chargeClass == ChargeClass::kBudget && running.stream->reservation->policy().period <= tightest)
      return true;
  }
  const Pick inTurn = eligible.inTurn();
  return !inTurn || inTurn.stream == running.stream || inTurn.chargeClass == ChargeClass::kFair;
}

bool RotationalPolicy::preempts(const Pick& claimant, const Pick& running, const Eligibility& eligible) const {
  const bool isInteractive = claimant.chargeClass == ChargeClass::kBucket;
  if (claimant.request == running.request) return isInteractive;
  if (claimant.stream == running.stream && !isInteractive) return false;
  if (!hasStarted(*running.request)) return isInteractive;

  const Schedule& schedule = streams_.schedule;
  const Nanos now = eligible.now;
  const Nanos rest = running.request->progress.costLeft;
  const Nanos seekBack = arm_.head().meanAccess();
  if (isInteractive && now + rest > eligible.interactive.latestStart) return true;
  if (isInteractive && running.request->progress.isHandedOver) return false;
  if (claimant.chargeClass == ChargeClass::kBudget && claimant.stream->carriesOver(now)) {
    if (running.chargeClass != ChargeClass::kBudget) return rest > seekBack;
    const Nanos latestStart = claimant.stream->latestStartOfCarriedOver();
    const bool isMoreUrgent =
        !running.stream->hasCarriedOver() || latestStart < running.stream->latestStartOfCarriedOver() - rest;
    return isMoreUrgent && rest > seekBack && now + rest + schedule.blocking > latestStart;
  }
  // Only an Interactive stream's admission has paid for a seek back to a reserved request.
  if (!isInteractive && running.chargeClass != ChargeClass::kFair &&
      (eligible.free.slack <= 2 * seekBack || running.stream->hasCarriedOver())) {
    return false;
  }
  return preemptionPays(schedule.mechanics.preemption, contenderOf(running, schedule.tuning.bestEffortPatience, now),
                        contenderOf(claimant, schedule.tuning.timeSlice, now), seekBack);
}

// Dimitrijević's section 5.2. Best effort is left at once. A reserved read goes on for as long as an idle mirror takes
// to get to its rest, if the newcomer can wait for that, and so loses no time at all.
RotationalPolicy::Migration RotationalPolicy::migration(Nanos now) const {
  const Schedule& schedule = streams_.schedule;
  if (!running_ || running_.chargeClass == ChargeClass::kBucket ||
      schedule.mechanics.preemption == Preemption::kNever) {
    return {};
  }
  Request& request = *running_.request;
  const auto& progress = request.progress;
  const Nanos access = arm_.head().meanAccess();
  if (!request.mirror || progress.isHandedOver || progress.chunksInFlight == 0 || progress.costLeft <= access)
    return {};
  const Migration atOnce{&request, progress.dispatchedBytes};
  if (!progress.promised) return request.mirror->backlog < streams_.fairShare.queuedCost() ? atOnce : Migration{};
  if (request.mirror->backlog > 0) return {};

  const auto chunks =
      static_cast<uint64_t>(access / arm_.head().transferTime(progress.place.position, schedule.costs.chunkBytes));
  const uint64_t length = progress.dispatchedBytes + chunks * schedule.costs.chunkBytes;
  const Nanos latestStart = streams_.interactive.choose(schedule.blocking, now).latestStart;
  return length < request.length && now + access <= latestStart ? Migration{&request, length} : atOnce;
}

// A blocking program sends each request when the last is answered, and every turn away and back would cost two seeks.
// So for one time slice the head stays with it: it waits for the next request, or takes the one that has come.
std::optional<Decision> RotationalPolicy::stayWithLast(const Pick& claimant, const Pick& inTurn,
                                                       const Eligibility& eligible) const {
  const Nanos now = eligible.now;
  if (running_ || !inTurn || !last_) return std::nullopt;
  const Stream& stream = *last_;
  const bool hasFollowedUp = stream.ready(now) && stream.isFollowUp();
  if (!hasFollowedUp && !(stream.idle() && now < stream.expectedUntil())) return std::nullopt;

  // A wait ends with any arrival, so in place of best effort's chunk it takes nothing from a stream.
  if (!eligible.free.hasSlack && (inTurn.chargeClass != ChargeClass::kFair || eligible.isFloorDue()))
    return std::nullopt;
  if (claimant && (!stream.reservation || (claimant.stream->reservation && claimant.stream->hasCarriedOver()))) {
    return std::nullopt;
  }
  // A sync's small writes can use up the reservation. It is then finished in the volume's turn at best effort.
  const bool isEntitled = stream.reservation && stream.entitled(now);
  const Volume* const rival = eligible.fair.volume;
  if (!isEntitled && rival && !streams_.fairShare.isWithinQuantum(streams_.volumes[stream.volume], *rival)) {
    return std::nullopt;
  }
  // Among best effort, that quantum is the only bound.
  const bool involvesFloor = isEntitled || inTurn.chargeClass != ChargeClass::kFair;
  if (involvesFloor && now - turnedAt_ > streams_.schedule.tuning.timeSlice) return std::nullopt;

  if (!hasFollowedUp)
    return Decision::idle(stream.expectedUntil(), {&stream, isEntitled ? ChargeClass::kNone : ChargeClass::kFair});
  if (!isEntitled) return Decision::send(Pick::frontOf(&stream, ChargeClass::kFair));
  return Decision::send(
      Pick::frontOf(&stream, stream.reservation->hasBudget() ? ChargeClass::kBudget : ChargeClass::kSpare));
}

void RotationalPolicy::scheduleBegan() {
  running_ = interrupted_ = {};
  last_ = nullptr;
  positions_.clear();
  arm_.apply(streams_.schedule);
  for (const Volume& volume : streams_.volumes) {
    for (const Stream& stream : volume.streams) {
      for (Request* request = stream.front(); request; request = request->progress.next) index(*request);
    }
  }
  sweep_.prepare(streams_.reserved);
  sweep_.plan(streams_.reserved);
}

void RotationalPolicy::index(Request& request) {
  if (!movesData(request.operation)) return;
  const uint64_t offset = request.offset + request.progress.dispatchedBytes;
  const Volume& owner = streams_.volumes[streams_.volumes[request.volume].owner];
  request.progress.place = arm_.head().locate(owner.extents.positionOf(offset));
  if (&request != running_.request) positions_.add(request);
}

bool RotationalPolicy::committed(const Decision& decision, const Chunk* chunk, Nanos now) {
  arm_.committed(decision, chunk, now);
  const Pick& pick = decision.pick;
  if (!pick) return false;
  const bool preempted = turnTo(pick);
  if (decision.kind != Decision::Kind::kSend) return preempted;

  Request& request = *pick.request;
  hasBacklog_ |= request.operation == Operation::kWrite && mayFillCache(request, now);
  if (std::exchange(last_, pick.stream) != pick.stream) turnedAt_ = now;
  request.progress.queued ? index(request) : lastChunkSent(request);
  return preempted;
}

void RotationalPolicy::lastChunkSent(const Request& request) {
  running_ = {};
  sweep_.drop(request);
}

bool RotationalPolicy::turnTo(const Pick& pick) {
  const Pick left = std::exchange(running_, pick);
  if (pick.request == interrupted_.request) interrupted_ = {};
  if (left.request == pick.request) return false;
  if (movesData(pick.request->operation)) positions_.remove(*pick.request);
  if (!left || !movesData(left.request->operation)) return false;
  positions_.add(*left.request);
  if (!hasStarted(*left.request)) return false;
  if (left.chargeClass == ChargeClass::kBudget && pick.chargeClass == ChargeClass::kBucket) interrupted_ = left;
  if (left.request->progress.preemptedBy) return false;
  left.request->progress.preemptedBy = pick.stream;
  return true;
}

void RotationalPolicy::completed(const Chunk& chunk, Nanos, Nanos now) {
  arm_.completed(now);
  if (chunk.request->operation == Operation::kFlush) hasBacklog_ = false;
}

}  // namespace steadio
