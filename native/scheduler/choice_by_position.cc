// On a disk that seeks: finishing a request or preempting it, and taking the nearest where slack allows.
#include <algorithm>
#include <tuple>
#include <utility>

#include "preemption.h"
#include "scheduler.h"

namespace steadio {
namespace {

// A request that has been first in its queue for this long counts as one unit of access time nearer.
constexpr Nanos kAgeing = 50;
constexpr Nanos kAgeingBehindFlood = 12;
constexpr Nanos kBestEffortPatience = kSecond;
constexpr Nanos kPrecedingPatience = 100 * kMillisecond;
constexpr Nanos kLongestStay = 100 * kMillisecond;
constexpr Nanos kSoloPatience = 100 * kMillisecond;
constexpr Nanos kAccessesPerWait = 4;
// A sync's next step is nearly certain, and passes through the file system's own threads.
constexpr Nanos kAccessesPerSyncWait = 2;
constexpr uint64_t kHalfSeekBytes = 4096;
constexpr int kMostOfOneStream = 32;
constexpr int kLongestRunBack = 256;

bool hasStarted(const Request& request) { return request.progress.dispatchedBytes > 0; }

// Entering a sequential queue in its middle would leave the start behind, and each return to it costs two seeks.
Request* startOfRun(Request* request) {
  for (int seen = 0; seen < kLongestRunBack; seen++) {
    Request* const before = request->progress.previous;
    if (!before || before->operation != request->operation || before->offset + before->length != request->offset) break;
    request = before;
  }
  return request;
}

Contender contenderOf(const Pick& pick, Nanos bestEffortPatience, Nanos now) {
  // An Interactive request's target is a bound: its owner is waiting, and gains by every millisecond.
  const Nanos patience = pick.funding == Funding::kFair     ? bestEffortPatience
                         : pick.funding == Funding::kBucket ? 0
                                                            : pick.stream->reservation->policy().period;
  // Best effort has no deadline to come near to, however long it has queued.
  const Nanos age = pick.funding == Funding::kFair ? 0 : now - pick.request->progress.arrival;
  return {patience, age, pick.request->progress.costLeft};
}

}  // namespace

void Scheduler::index(Request& request) {
  if (!movesData(request.operation)) return;
  const uint64_t offset = request.offset + request.progress.dispatchedBytes;
  request.progress.place = arm_.head().locate(volumes_[request.volume].extents.positionOf(offset));
  if (&request != running_.request) positions_.add(request);
}

void Scheduler::indexAll() {
  running_ = last_ = interrupted_ = {};
  positions_.clear();
  if (!seeks()) return arm_.forgetWriter();
  arm_.apply(schedule_.mechanics, schedule_.costs.chunkCost(Operation::kRead, kHalfSeekBytes),
             schedule_.longestWriteRun);
  for (const Volume& volume : volumes_) {
    for (const Stream& stream : volume.streams) {
      for (Request* request = stream.front(); request; request = request->progress.next) index(*request);
    }
  }
}

std::optional<Chunk> Scheduler::nextByPosition(Nanos now) {
  const Outlook outlook = survey(now);
  const Pick pick = chooseByPosition(outlook, now);
  const bool fillsCache = solo_.fillsCache(now) && backlog_ != Backlog::kHoldsUpSchedule;
  if (!pick) {
    // A writer that is about to go on would lose a rotation.
    const Stream* writer = arm_.writer().stream;
    const Nanos gap = fillsCache ? kSoloPatience : writer && writer->hurried() ? Stream::kHurriedGap : 0;
    const Nanos patience = writer ? writer->lastCompletion() + gap : 0;
    if (now < patience) wakeBy(patience);
    if (!writer || now < patience) return std::nullopt;
    return dispatchOwn(Operation::kFlush, 0, 0, arm_.writer(), now);
  }

  // A wrong prediction costs a rotation, which a stream with no slack cannot afford.
  const bool mayBePreempted =
      !interactive_.empty() && pick.funding != Funding::kBucket && outlook.active.hasSlack && !sweep_.next();
  const bool isUnchecked = fillsCache && pick.request->volume == solo_.volume();
  const std::optional<Nanos> whole = transferIfWhole(*pick.request, outlook, now);
  const Arm::Step step = isUnchecked ? Arm::Step{} : arm_.approach(pick, mayBePreempted, whole.value_or(0), now);
  if (isUnchecked && pick.request->operation == Operation::kWrite) backlog_ = Backlog::kGrowing;
  // The choice is made again afterwards, when the platter's angle is known.
  if (step.kind == Arm::Step::Kind::kWriteBack) return dispatchOwn(Operation::kFlush, 0, 0, arm_.writer(), now);

  turnTo(pick);
  if (step.kind == Arm::Step::Kind::kHalfSeek)
    return dispatchOwn(Operation::kRead, step.position, kHalfSeekBytes, pick, now);
  if (step.kind == Arm::Step::Kind::kWait) {
    Stream* const preemptor = pick.request->progress.preemptedBy;
    waitFor(preemptor ? Account{preemptor, Funding::kBucket} : accountOf(pick), step.until, now);
    return std::nullopt;
  }
  const Chunk chunk = dispatch(pick, whole ? static_cast<uint32_t>(schedule_.costs.chunksLeft(*pick.request)) : 1, now);
  arm_.sent(pick, chunk, now);
  if (last_.stream != pick.stream) turnedAt_ = now;
  last_ = {pick.stream, nullptr, pick.funding};
  pick.request->progress.queued ? index(*pick.request) : void(running_ = {});
  if (!pick.request->progress.queued) sweep_.drop(*pick.request);
  return chunk;
}

// Each chunk costs a round trip, which a busy node cannot hide behind the drive's cache. Leaving a request does not pay
// where the rest takes less than the seek back, so that goes in one command if nobody can be late for it. The next
// period allows for one chunk only.
std::optional<Nanos> Scheduler::transferIfWhole(const Request& request, const Outlook& outlook, Nanos now) const {
  const bool mayBeLeft = !interactive_.empty() || schedule_.mechanics.preemption == Preemption::kAggressive ||
                         volumes_[request.volume].hasLimit;
  if (!schedule_.tradesSlackForSpeed || mayBeLeft || !movesData(request.operation)) return std::nullopt;
  const Nanos rest =
      arm_.head().transferTime(request.progress.place.position, request.length - request.progress.dispatchedBytes);
  // A longer write takes longer to reach the drive, so it gets its own time as a head start. That much more is cached.
  const Nanos committed = request.operation == Operation::kWrite ? 2 * rest : rest;
  const bool isHarmless = outlook.free.slack > committed && now + schedule_.blocking + committed < roundEnd_;
  return isHarmless && rest <= arm_.head().meanAccess() ? std::optional(rest) : std::nullopt;
}

void Scheduler::turnTo(const Pick& pick) {
  if (running_.request != pick.request) {
    if (movesData(pick.request->operation)) positions_.remove(*pick.request);
    if (running_ && movesData(running_.request->operation)) {
      positions_.add(*running_.request);
      if (hasStarted(*running_.request) && !running_.request->progress.preemptedBy) {
        running_.request->progress.preemptedBy = pick.stream;
        diskCounters_.preemptions++;
      }
      if (hasStarted(*running_.request) && running_.funding == Funding::kBudget && pick.funding == Funding::kBucket) {
        interrupted_ = running_;
      }
    }
  }
  running_ = pick;
}

Chunk Scheduler::dispatchOwn(Operation operation, uint64_t position, uint64_t bytes, const Pick& payer, Nanos now) {
  Stream* const preemptor = payer.request ? payer.request->progress.preemptedBy : nullptr;
  const Account account = preemptor ? Account{preemptor, Funding::kBucket} : accountOf(payer);
  ownCommand_ = {payer.stream->volume, operation, position, bytes};
  operation == Operation::kFlush ? arm_.sentWriteBack(now) : arm_.sentHalfSeek(position, bytes, now);
  return launch({.request = &ownCommand_, .length = bytes, .onDevice = true}, account, 1, 1, now).chunk;
}

Pick Scheduler::chooseByPosition(const Outlook& outlook, Nanos now) {
  if (running_ && (running_.funding == Funding::kBucket || schedule_.mechanics.preemption == Preemption::kNever)) {
    return running_;
  }
  if (const Pick pick = interactivePick(outlook, now))
    return running_ && !preempts(pick, outlook, now) ? running_ : pick;
  if (!outlook.interactive.stream && now < interactive_.holdUntil()) {
    wakeBy(interactive_.holdUntil());
    return {};
  }

  // At once: the seeks back that Interactive streams paid for must not pile up for later.
  if (interrupted_) turnTo(std::exchange(interrupted_, {}));
  if (const Pick pick = sweep_.next()) return pick;
  if (running_ && running_.funding == Funding::kBudget && running_.stream->runsWhole && hasStarted(*running_.request)) {
    return running_;
  }

  Pick claimant = pressingPick(outlook, now);
  if (!claimant) claimant = precedingPick(outlook);
  if (running_ && mayContinue(outlook, now) && !(claimant && preempts(claimant, outlook, now))) return running_;

  const Pick inTurn = chooseInTurn(outlook, now);
  const bool isFloorDue = inTurn && inTurn.funding == Funding::kFair && fairShare_.floorDue() <= now;
  // A wait ends with any arrival, so in place of best effort's chunk it takes nothing from a stream.
  const bool mayStay = inTurn && (outlook.free.hasSlack || (inTurn.funding == Funding::kFair && !isFloorDue));
  if (!running_ && mayStay && !(claimant && claimant.stream->reservation && claimant.stream->hasCarriedOver())) {
    if (const std::optional<Pick> pick = stayWithLast(outlook, now)) return *pick;
  }
  if (claimant && (running_ || !isFloorDue)) {
    const bool isOrdered = claimant.funding == Funding::kFair && !running_;
    return isOrdered ? nearestOfAll(claimant, true, outlook, now) : nearestOfStream(claimant, now);
  }
  if (!inTurn || (!isFloorDue && anticipates(inTurn, outlook, now))) return {};
  return nearestOfAll(inTurn, false, outlook, now);
}

bool Scheduler::mayContinue(const Outlook& outlook, Nanos now) {
  const auto allows = [&](const ActiveSubset& subset) {
    return running_.funding == Funding::kBudget ? subset.holds(*running_.stream) : subset.hasSlack;
  };
  if (allows(outlook.free)) return true;
  if (running_.funding == Funding::kBudget && hasStarted(*running_.request)) {
    // Streams of one period all fit in it in any order, but not with a second seek for a request.
    const Nanos period = running_.stream->reservation->policy().period;
    const bool yieldsToShorter = reserved_[outlook.free.streams - 1]->reservation->policy().period < period;
    if (!yieldsToShorter && allows(outlook.active)) return true;
  }
  if (!allows(outlook.active)) return false;
  // Finishing it costs the disk less than coming back to it.
  if (hasStarted(*running_.request) && running_.request->progress.costLeft <= arm_.head().meanAccess()) return true;
  const Pick inTurn = chooseInTurn(outlook, now);
  waitedFor_ = {};
  return !inTurn || inTurn.stream == running_.stream || inTurn.funding == Funding::kFair;
}

bool Scheduler::preempts(const Pick& claimant, const Outlook& outlook, Nanos now) const {
  const bool isInteractive = claimant.funding == Funding::kBucket;
  if (claimant.request == running_.request) return isInteractive;
  if (claimant.stream == running_.stream && !isInteractive) return false;
  if (!hasStarted(*running_.request)) return isInteractive;

  const Nanos rest = running_.request->progress.costLeft;
  const Nanos seekBack = arm_.head().meanAccess();
  if (isInteractive && now + rest > outlook.interactive.latestStart) return true;
  if (claimant.funding == Funding::kBudget && claimant.stream->carriesOver(now)) {
    if (running_.funding != Funding::kBudget) return rest > seekBack;
    const Nanos latestStart = claimant.stream->latestStartOfCarriedOver();
    const bool isMoreUrgent =
        !running_.stream->hasCarriedOver() || latestStart < running_.stream->latestStartOfCarriedOver() - rest;
    return isMoreUrgent && rest > seekBack && now + rest + schedule_.blocking > latestStart;
  }
  // Only an Interactive stream's admission has paid for a seek back to a reserved request.
  if (!isInteractive && running_.funding != Funding::kFair &&
      (outlook.free.slack <= 2 * seekBack || running_.stream->hasCarriedOver())) {
    return false;
  }
  return preemptionPays(schedule_.mechanics.preemption, contenderOf(running_, kBestEffortPatience, now),
                        contenderOf(claimant, kPrecedingPatience, now), seekBack);
}

// A blocking program that is behind its rate, or in the middle of an fsync, sends each request when the last is
// answered. The head stays with it: every turn away and back would cost two seeks, and its next request would
// have to wait out its patience again. An empty pick waits for that request.
std::optional<Pick> Scheduler::stayWithLast(const Outlook& outlook, Nanos now) {
  Stream* const stream = last_.stream;
  if (!stream || !stream->reservation || now - turnedAt_ > kLongestStay) return std::nullopt;
  if (stream->releaseTime() > now) return std::nullopt;
  // A sync's small writes can use up the reservation. It is then finished in the volume's turn at best effort.
  const bool isEntitled = stream->entitled(now);
  const bool isFair =
      !outlook.fair.volume || fairShare_.isWithinQuantum(volumes_[stream->volume], *outlook.fair.volume);
  if (!isEntitled && !(isFair && stream->syncs())) return std::nullopt;
  const Nanos longestWait = std::max(
      Stream::kHurriedGap, arm_.head().meanAccess() / (stream->syncs() ? kAccessesPerSyncWait : kAccessesPerWait));
  if (stream->queued()) {
    const Nanos gap = stream->front()->progress.arrival - stream->lastCompletion();
    if (gap < 0 || gap > longestWait) return std::nullopt;
    if (!isEntitled) return Pick::frontOf(stream, Funding::kFair);
    return Pick::frontOf(stream, stream->reservation->hasBudget() ? Funding::kBudget : Funding::kSpare);
  }
  const Nanos until = stream->lastCompletion() + longestWait;
  if (now >= until || !(stream->syncs() || stream->tendsToFollowUp(now))) return std::nullopt;
  // It comes out of best effort's time, so no budget pays.
  waitFor({stream, isEntitled ? Funding::kBucket : Funding::kFair}, until, now);
  return Pick{};
}

// Waits a moment for a blocking program whose next request will be close by, or whose fair turn it still is.
bool Scheduler::anticipates(const Pick& inTurn, const Outlook& outlook, Nanos now) {
  Stream* const stream = last_.stream;
  if (!stream || !stream->idle() || !stream->hurried() || stream->releaseTime() > now) return false;
  const Nanos until = stream->lastCompletion() + Stream::kHurriedGap;
  const bool isAged = (now - inTurn.stream->frontSince()) / kAgeing > arm_.head().meanAccess();
  if (now >= until || isAged) return false;

  bool waits = false;
  if (stream->reservation && stream->entitled(now)) {
    waits = stream->sequential() && outlook.free.hasSlack;
  } else if (outlook.free.hasSlack || inTurn.funding == Funding::kFair) {
    const Volume& volume = volumes_[stream->volume];
    const Volume& rival = outlook.fair.volume ? *outlook.fair.volume : volume;
    waits =
        stream->sequential() ? fairShare_.isWithinQuantum(volume, rival) : !fairShare_.isWithinQuantum(rival, volume);
  }
  if (waits) waitFor(accountOf(last_), until, now);
  return waits;
}

Pick Scheduler::nearestOfStream(const Pick& pick, Nanos now) const {
  if (pick.funding == Funding::kFair || !movesData(pick.request->operation)) return pick;
  const bool onlyEquals = pick.stream->carriesOver(now);
  Pick best = pick;
  Nanos shortest = kNever;
  Request* request = pick.request;
  for (int seen = 0; seen < kMostOfOneStream && request && pick.stream->mayOvertake(*request, onlyEquals); seen++) {
    const Nanos access = movesData(request->operation) ? arm_.head().accessTime(request->progress.place, now) : kNever;
    const Nanos aged = request == pick.request ? access - (now - pick.stream->frontSince()) / kAgeing : access;
    if (aged < shortest) std::tie(best.request, shortest) = std::pair(request, aged);
    request = request->progress.next;
  }
  if (shortest > 0) best.request = startOfRun(best.request);
  return best;
}

std::optional<Funding> Scheduler::fundingOutOfTurn(const Request& request, bool fairMayGo, const Outlook& outlook,
                                                   Nanos now) const {
  const Volume& volume = volumes_[request.volume];
  const Stream& stream = volume.streams[directionOf(request.operation)];
  if (!stream.ready(now)) return std::nullopt;
  if (!stream.entitled(now) || (request.progress.overdue && &request != stream.front())) {
    const bool mayGo = fairMayGo && fairShare_.mayGoBefore(volume, *outlook.fair.volume);
    return mayGo ? std::optional(Funding::kFair) : std::nullopt;
  }
  if (!stream.reservation || !stream.mayOvertake(request, false)) return std::nullopt;
  if (!outlook.free.hasSlack && !(outlook.free.holds(stream) && stream.reservation->isHeldFor())) return std::nullopt;
  return stream.reservation->hasBudget() ? Funding::kBudget : Funding::kSpare;
}

Pick Scheduler::nearestOfAll(const Pick& inTurn, bool onlyPreceding, const Outlook& outlook, Nanos now) {
  const bool isFairsTurn = inTurn.funding == Funding::kFair;
  const bool fairMayGo = outlook.fair.pick.stream && (isFairsTurn || outlook.free.hasSlack);
  Funding funding = Funding::kFair;
  auto [nearest, shortest] =
      positions_.next(schedule_.mechanics.ordering, arm_.head(), now, [&](const Request& request) {
        if (onlyPreceding && !volumes_[request.volume].precedes(directionOf(request.operation))) return false;
        const std::optional<Funding> found = fundingOutOfTurn(request, fairMayGo, outlook, now);
        if (!found || (isFairsTurn && found != Funding::kFair)) return false;
        funding = *found;
        return true;
      });
  if (!nearest) return nearestOfStream(inTurn, now);
  if (shortest > 0) nearest = startOfRun(nearest);

  Pick best{&volumes_[nearest->volume].streams[directionOf(nearest->operation)], nearest, funding};
  const bool continuesFlood =
      funding == Funding::kFair && nearest->progress.place.position == arm_.head().place().position;
  for (const Pick& oldest : {inTurn, fairMayGo ? outlook.fair.pick : inTurn}) {
    // A flush has no place, and a program waits for it.
    if (!movesData(oldest.request->operation)) return oldest;
    // A sequential flood is always nearest, so waiting for a better moment gains a stream nothing.
    const bool isBehindFlood = continuesFlood && oldest.funding != Funding::kFair;
    // A stream that has sent all that it is due has its deadline to protect it.
    if (!isBehindFlood && oldest.funding == Funding::kBudget && oldest.stream->hasSentAllDue()) continue;
    // A sweep is left only for a request that has waited out a whole seek.
    const Nanos access = schedule_.mechanics.ordering == Ordering::kCScan
                             ? shortest + arm_.head().meanAccess()
                             : arm_.head().accessTime(oldest.request->progress.place, now);
    const Nanos aged = access - (now - oldest.stream->frontSince()) / (isBehindFlood ? kAgeingBehindFlood : kAgeing);
    if (aged < shortest) std::tie(best, shortest) = std::pair(oldest, aged);
  }
  return best;
}

}  // namespace steadio
