#include "stream.h"

#include <algorithm>
#include <utility>

namespace steadio {

void Stream::apply(const StreamPolicy& policy, const Schedule& schedule, Nanos now) {
  byteLimit_.set(policy.limitBytesPerSecond, now);
  requestLimit_.set(policy.limitRequestsPerSecond, now);
  releaseTime_ = std::max(byteLimit_.releaseTime(), requestLimit_.releaseTime());
  tuning_ = &schedule.tuning;
  idleWindow_ = schedule.idleWindow();
  reservation.reset();
  interactive.reset();
  if (policy.requestsPerPeriod > 0 && policy.latencyTarget == 0) reservation.emplace(policy, direction, schedule, now);
  if (policy.requestsPerPeriod > 0 && policy.latencyTarget > 0)
    interactive.emplace(policy, direction, schedule.costs, now);

  while (Request* request = overdue_.first()) {
    overdue_.remove(*request);
    queue_.append(*request);
  }
  costIn_ = costOut_ = 0;
  for (Request* request = queue_.first(); request; request = request->progress.next) {
    auto& progress = request->progress;
    progress.costLeft = schedule.costs.requestCost(request->operation, request->length - progress.dispatchedBytes);
    progress.costBefore = std::exchange(costIn_, costIn_ + progress.costLeft);
    progress.overdue = false;
    progress.release = kNever;
  }
  queuedCost_ = costCarriedTo_ = costIn_;
  firstUnreleased_ = interactive ? queue_.first() : nullptr;
  findFront(schedule.costs, now);
}

void Stream::renew(Nanos now) {
  if (now < reservation->periodEnd()) return;
  reservation->renew(now, costIn_ - costOut_);
  costCarriedTo_ = costIn_;
}

void Stream::resume(Nanos now) {
  const Nanos gap = now - lastCompletion_;
  waitingSince_ = now;
  if (lastCompletion_ != kLongAgo) thinkTime_.sample(gap, tuning_->thinkTimeMemory);
  if (reservation) reservation->resume(gap, gap > tuning_->roundTrip, now);
}

void Stream::enqueue(Request& request, bool holdsUpFloor, const CostModel& costs, Nanos now) {
  const Nanos cost = costs.requestCost(request.operation, request.length);
  request.progress = {.arrival = now, .costLeft = cost, .costBefore = costIn_};
  if (idle()) resume(now);
  thinkTime_.arrived(request.operation);
  if (reservation) {
    if (releaseTime_ > now) reservation->lapse(now);
    request.progress.promised = reservation->ask(cost);
    if (request.progress.promised && !reservation->policy().guaranteed) setOverdueAside(now);
  }
  queuedCost_ += cost;
  const bool passesBucket = interactive && !firstUnreleased_ && interactive->releaseTime(request) <= now;
  if (holdsUpFloor && !request.progress.promised && !passesBucket) {
    request.progress.overdue = request.progress.expedited = true;
    overdue_.prepend(request);
    return findFront(costs, now);
  }
  queue_.append(request);
  costIn_ += cost;
  if (interactive) {
    if (!firstUnreleased_) firstUnreleased_ = &request;
    releaseRequests(now);
    request.progress.promised = request.progress.release != kNever;
  }
  if (front_ != queue_.first()) findFront(costs, now);
}

// The papers drop what a Statistical stream's budget did not cover. Left in front, it would make all others late too.
// Aside, it gets what the stream's newer requests leave, and its volume's share of best effort.
void Stream::setOverdueAside(Nanos now) {
  const Nanos period = reservation->policy().period;
  while (Request* request = queue_.first()) {
    if (now - request->progress.arrival < period || request->progress.dispatchedBytes > 0) return;
    queue_.remove(*request);
    overdue_.append(*request);
    request->progress.overdue = true;
    costOut_ += request->progress.costLeft;
  }
}

void Stream::releaseRequests(Nanos now) {
  for (; nextBucketRelease() <= now; firstUnreleased_ = firstUnreleased_->progress.next) {
    interactive->release(*firstUnreleased_, now);
    firstUnreleased_->progress.release = now;
  }
}

void Stream::findFront(const CostModel& costs, Nanos now) {
  Request* const first = queue_.first() ? queue_.first() : overdue_.first();
  if (std::exchange(front_, first) != first) frontSince_ = now;
  frontPromisedAt_ =
      front_ && front_->progress.promised && !front_->progress.overdue ? front_->progress.arrival : kNever;
  frontCost_ = front_ ? costs.nextChunkCost(*front_) : 0;
}

// Less is left of the request, and perhaps nothing.
void Stream::take(Request& request, Nanos cost, const CostModel& costs, Nanos now) {
  auto& progress = request.progress;
  progress.costLeft -= cost;
  queuedCost_ -= cost;
  if (!progress.overdue) costOut_ += cost;
  if (progress.dispatchedBytes == request.length) {
    progress.queued = false;
    if (firstUnreleased_ == &request) firstUnreleased_ = progress.next;
    (progress.overdue ? overdue_ : queue_).remove(request);
  }
  if (front_ == &request) findFront(costs, now);
}

void Stream::shorten(Request& request, uint64_t length, const CostModel& costs, Nanos now) {
  const auto& progress = request.progress;
  const auto cut = static_cast<Nanos>(request.length - length);
  const Nanos cost = progress.costLeft * cut / static_cast<Nanos>(request.length - progress.dispatchedBytes);
  request.length = length;
  take(request, cost, costs, now);
}

Chunk Stream::takeChunk(Request& request, uint64_t bytes, Nanos cost, const CostModel& costs, Nanos now) {
  auto& progress = request.progress;
  const Chunk chunk{.request = &request, .offset = progress.dispatchedBytes, .length = bytes};
  chunksInFlight_++;
  progress.chunksInFlight++;
  progress.firstDispatch = std::min(progress.firstDispatch, now);
  progress.dispatchedBytes += chunk.length;
  take(request, std::min(cost, progress.costLeft), costs, now);
  if (movesData(request.operation)) {
    const Nanos earliest = now - tuning_->limitCatchUp;
    byteLimit_.charge(chunk.length, earliest);
    // With its last chunk, so that the limit does not pull a request apart.
    if (!progress.queued && request.origin == Origin::kProgram) requestLimit_.charge(1, earliest);
    releaseTime_ = std::max(byteLimit_.releaseTime(), requestLimit_.releaseTime());
  }
  return chunk;
}

bool Stream::finishChunk(const Chunk& chunk, Nanos diskTime, int error, Nanos now) {
  auto& progress = chunk.request->progress;
  chunksInFlight_--;
  lastCompletion_ = now;
  if (idle()) counters.waitTime += now - waitingSince_;
  if (idle() && reservation) reservation->rest(now);
  progress.diskTime += diskTime;
  if (progress.error == 0) progress.error = error;
  if (--progress.chunksInFlight > 0 || progress.queued) return false;
  const bool isPromised = progress.promised && hasFloor();
  const Nanos allowed = !isPromised ? kNever : (reservation ? reservation->policy() : interactive->policy()).deadline();
  counters.count(*chunk.request, allowed, now);
  return true;
}

StreamCounters Stream::countersAt(Nanos now) const {
  StreamCounters current = counters;
  if (!idle()) current.waitTime += now - waitingSince_;
  return current;
}

bool Stream::mayOvertake(const Request& request, bool onlyEquals) const {
  const auto& progress = request.progress;
  if (&request == front_) return true;
  if (progress.overdue) return false;
  // Requests that arrive this close together are one burst, with one deadline.
  if (progress.promised && progress.arrival - front_->progress.arrival <= tuning_->roundTrip) return true;
  return !onlyEquals && progress.costBefore - costOut_ < reservation->dueCost();
}

Nanos Stream::timeToHold(Nanos now) const {
  const Nanos forQueued = ready(now) ? reservation->timeToHold(queuedCost_) : 0;
  return isAwaited(now) ? std::max(forQueued, reservation->timeToAwait()) : forQueued;
}

Nanos Stream::timeForAllItMayAsk(Nanos now) const {
  return reservation->timeForAllItMayAsk(idle() && now - lastCompletion_ > tuning_->roundTrip, now);
}

}  // namespace steadio
