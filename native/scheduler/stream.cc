#include "stream.h"

#include <algorithm>

namespace steadio {
namespace {

// A limited stream may make up for this much waiting, or every delay would take it below its limit for good.
constexpr Nanos kLimitCatchUp = 100 * kMillisecond;

}  // namespace

void Stream::apply(const StreamPolicy& policy, Direction direction, const Schedule& schedule, Nanos now) {
  if (policy.limitBytesPerSecond != limitBytesPerSecond_) releaseTime_ = now;
  limitBytesPerSecond_ = policy.limitBytesPerSecond;
  reservation.reset();
  if (policy.requestsPerPeriod > 0) reservation.emplace(policy, direction, schedule, now);

  queuedCost_ = 0;
  for (const Request* request = head_; request; request = request->progress.next) {
    queuedCost_ += schedule.costs.requestCost(request->operation, request->length - request->progress.dispatchedBytes);
  }
}

void Stream::enqueue(Request& request, const CostModel& costs, Nanos now) {
  const Nanos cost = costs.requestCost(request.operation, request.length);
  request.progress = {.arrival = now};
  if (reservation) {
    if (idle()) reservation->resume(now - lastCompletion_, now);
    if (releaseTime_ > now) reservation->lapse(now);
    request.progress.promised = reservation->ask(cost);
  }
  (head_ ? tail_->progress.next : head_) = &request;
  tail_ = &request;
  queuedCost_ += cost;
}

uint64_t Stream::nextChunkBytes(const CostModel& costs) const {
  return std::min(head_->length - head_->progress.dispatchedBytes, costs.chunkLimit(head_->operation));
}

Nanos Stream::nextChunkCost(const CostModel& costs) const {
  return costs.chunkCost(head_->operation, nextChunkBytes(costs));
}

Chunk Stream::takeChunk(const CostModel& costs, Nanos now) {
  Request& request = *head_;
  auto& progress = request.progress;
  const Chunk chunk{.request = &request, .offset = progress.dispatchedBytes, .length = nextChunkBytes(costs)};
  queuedCost_ -= nextChunkCost(costs);
  chunksInFlight_++;
  progress.chunksInFlight++;
  progress.firstDispatch = std::min(progress.firstDispatch, now);
  progress.dispatchedBytes += chunk.length;
  if (progress.dispatchedBytes == request.length) {
    progress.queued = false;
    head_ = progress.next;
  }
  if (limitBytesPerSecond_ > 0 && movesData(request.operation)) {
    const auto duration = static_cast<Nanos>(chunk.length * kSecond / limitBytesPerSecond_);
    releaseTime_ = std::max(releaseTime_, now - kLimitCatchUp) + duration;
  }
  return chunk;
}

bool Stream::finishChunk(const Chunk& chunk, Nanos diskTime, int error, Nanos now) {
  auto& progress = chunk.request->progress;
  chunksInFlight_--;
  lastCompletion_ = now;
  counters.diskTime += diskTime;
  progress.diskTime += diskTime;
  if (progress.error == 0) progress.error = error;
  if (--progress.chunksInFlight > 0 || progress.queued) return false;
  count(*chunk.request, now);
  return true;
}

void Stream::count(const Request& request, Nanos now) {
  const auto& progress = request.progress;
  counters.queueTime += progress.firstDispatch - progress.arrival;
  if (progress.error != 0) {
    counters.failed++;
    return;
  }
  if (movesData(request.operation)) {
    counters.transfers++;
    counters.bytes += request.length;
  }
  if (!progress.promised || !reservation) {
    counters.bestEffort++;
  } else {
    (now - progress.arrival <= reservation->policy().period ? counters.onTime : counters.late)++;
  }
}

bool Stream::awaited(Nanos now) const {
  return reservation->arrears().requests(now) > 0 && releaseTime_ <= now && (!idle() || now < pauseTime());
}

Nanos Stream::timeToHold(Nanos now) const {
  if (awaited(now)) return reservation->timeToHold(kNever);
  return ready(now) ? reservation->timeToHold(queuedCost_) : 0;
}

}  // namespace steadio
