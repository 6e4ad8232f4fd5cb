#include "scheduler.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace steadio {

Scheduler::Scheduler() : volumes_(kMaxVolumes) { reserved_.reserve(size_t{2} * kMaxVolumes); }

void Scheduler::setSchedule(Schedule schedule, Nanos now) {
  advance(now);
  pending_ = std::move(schedule);
  pendingStart_ = reserved_.empty() ? now : reserved_.back()->reservation->periodEnd();
  advance(now);
}

void Scheduler::advance(Nanos now) {
  if (waitedFor_) std::exchange(waitedFor_, nullptr)->reservation->chargeTime(now - waitStart_);
  if (now >= pendingStart_) applyPending(std::exchange(pendingStart_, kNever));
  if (now < roundEnd_) return;
  for (Stream* stream : reserved_) stream->reservation->renew(now, stream->queuedCost());
  roundEnd_ = reserved_.empty() ? kNever : reserved_.front()->reservation->periodEnd();
}

void Scheduler::applyPending(Nanos now) {
  std::swap(schedule_, pending_);
  fairShare_.setFloor(schedule_.bestEffortShare);

  static constexpr VolumePolicy kBestEffort;
  std::array<const VolumePolicy*, kMaxVolumes> policies;
  policies.fill(&kBestEffort);
  for (const VolumePolicy& policy : schedule_.volumes) policies[policy.volume] = &policy;

  reserved_.clear();
  for (VolumeId id = 0; id < kMaxVolumes; id++) {
    volumes_[id].weight = policies[id]->weight;
    for (const Direction direction : {kReading, kWriting}) {
      Stream& stream = volumes_[id].streams[direction];
      stream.apply(policies[id]->streams[direction], direction, schedule_, now);
      if (stream.reservation) reserved_.push_back(&stream);
    }
  }
  std::ranges::sort(reserved_, {}, [](const Stream* stream) {
    return std::pair(stream->reservation->policy().period, stream->reservation->policy().priority);
  });
  roundEnd_ = reserved_.empty() ? kNever : reserved_.front()->reservation->periodEnd();
}

void Scheduler::enqueue(Request& request, Nanos now) {
  advance(now);
  Volume& volume = volumes_[request.volume];
  volume.streams[directionOf(request.operation)].enqueue(request, schedule_.costs, now);
  fairShare_.notifyQueued(volume);
}

std::optional<Chunk> Scheduler::next(Nanos now) {
  advance(now);
  wakeTime_ = pendingStart_;
  if (chunksInFlight() >= schedule_.queueDepth) return std::nullopt;

  const ActiveSubset subset = findActiveSubset(reserved_, schedule_.blocking, now);
  const FairShare::Choice fair = fairShare_.choose(now);
  const bool fairMayGo = fair.volume && subset.hasSlack;

  if (fairMayGo && fairShare_.floorDue() <= now) return dispatchFair(fair, now);
  if (Stream* stream = mostUrgent(subset.streams, true, now)) return dispatchReserved(*stream, now);
  Stream* const outside = mostUrgent(reserved_.size(), false, now);
  if (outside && subset.hasSlack) return dispatchReserved(*outside, now);

  wakeTime_ = std::min(wakeTime_, fair.nextRelease);
  if (!fair.volume && !outside) return std::nullopt;
  Stream* const awaited = awaitedStream(subset.streams, now);
  // Each request that a blocking program is behind keeps one more slot of the queue empty, which shortens its wait.
  const Nanos slotsHeld = awaited ? awaited->reservation->arrears().requests(now) : 0;
  if (fairMayGo && chunksInFlight() + slotsHeld < schedule_.queueDepth) return dispatchFair(fair, now);

  wakeTime_ = std::min({wakeTime_, roundEnd_, fairMayGo ? fairShare_.floorDue() : kNever});
  // Admission knows nothing of think time, so a wait at another reservation's expense comes out of the budget.
  if (outside && chunksInFlight() == 0) {
    waitedFor_ = awaited;
    waitStart_ = now;
  }
  return std::nullopt;
}

// The order within the subset: Guaranteed requests that are due, then the earliest by the virtual clocks. Strict
// priority would let one stream's burst stop a blocking neighbour for as long as its whole budget.
Stream* Scheduler::mostUrgent(size_t streams, bool needsBudget, Nanos now) const {
  Stream* best = nullptr;
  std::pair<bool, Nanos> bestRank;
  for (Stream* stream : std::span(reserved_).first(streams)) {
    const Reservation& reservation = *stream->reservation;
    if (!stream->ready(now) || !(needsBudget ? reservation.hasBudget() : reservation.isEntitled(now))) continue;
    const bool mayWait = !reservation.policy().guaranteed || reservation.due() > now;
    const std::pair rank(mayWait, reservation.dueAfter(stream->nextChunkCost(schedule_.costs)));
    if (!best || rank < bestRank) std::tie(best, bestRank) = std::pair(stream, rank);
  }
  return best;
}

// The one that is furthest behind.
Stream* Scheduler::awaitedStream(size_t streams, Nanos now) {
  Stream* last = nullptr;
  for (Stream* stream : std::span(reserved_).first(streams)) {
    if (!stream->awaited(now)) continue;
    if (stream->idle()) wakeTime_ = std::min(wakeTime_, stream->pauseTime());
    if (!last || stream->reservation->arrears().requests(now) > last->reservation->arrears().requests(now))
      last = stream;
  }
  return last;
}

Chunk Scheduler::dispatchReserved(Stream& stream, Nanos now) {
  const Nanos cost = stream.nextChunkCost(schedule_.costs);
  stream.reservation->spend(cost, now);
  return launch(stream, cost, stream.reservation->periodEnd(), now);
}

Chunk Scheduler::dispatchFair(const FairShare::Choice& choice, Nanos now) {
  Stream& stream = choice.volume->streams[choice.direction];
  const Nanos cost = stream.nextChunkCost(schedule_.costs);
  fairShare_.dispatched(choice, cost, now);
  return launch(stream, cost, kNever, now);
}

Chunk Scheduler::launch(Stream& stream, Nanos cost, Nanos paidUntil, Nanos now) {
  const auto flight = std::ranges::find(flights_, kNever, &Flight::dispatchTime);
  *flight = {stream.takeChunk(schedule_.costs, now), deviceTime_.start(cost, schedule_.queueDepth, now), now,
             paidUntil};
  flight->chunk.slot = static_cast<uint32_t>(flight - flights_.begin());
  return flight->chunk;
}

Request* Scheduler::complete(uint32_t slot, int error, Nanos now) {
  advance(now);
  const Flight flight = std::exchange(flights_[slot], {});
  Request& request = *flight.chunk.request;
  Volume& volume = volumes_[request.volume];
  const Direction direction = directionOf(request.operation);
  Stream& stream = volume.streams[direction];

  const Nanos time = deviceTime_.finish(flight.ticket, schedule_.queueDepth, now);
  if (flight.paidUntil == kNever) {
    fairShare_.correct(volume, time - flight.ticket.cost);
  } else if (stream.reservation && stream.reservation->periodEnd() == flight.paidUntil) {
    stream.reservation->chargeTime(time - flight.ticket.cost);
  }
  diskCounters_.commands++;
  if (movesData(request.operation) && error == 0) {
    diskCounters_.transferTime += time;
    diskCounters_.transferCost += flight.ticket.cost;
    diskCounters_.bytes[direction] += flight.chunk.length;
  }
  return stream.finishChunk(flight.chunk, time, error, now) ? &request : nullptr;
}

bool Scheduler::reserved(VolumeId id) const {
  return std::ranges::any_of(volumes_[id].streams, [](const Stream& stream) { return stream.reservation.has_value(); });
}

bool Scheduler::idle(VolumeId id) const { return std::ranges::all_of(volumes_[id].streams, &Stream::idle); }

void Scheduler::forget(VolumeId id) {
  Volume& volume = volumes_[id];
  waitedFor_ = nullptr;
  for (Stream& stream : volume.streams) std::erase(reserved_, &stream);
  std::erase_if(pending_.volumes, [&](const VolumePolicy& policy) { return policy.volume == id; });
  fairShare_.remove(volume);
  volume = {};
}

Nanos Scheduler::oldestDispatch() const { return std::ranges::min(flights_, {}, &Flight::dispatchTime).dispatchTime; }

}  // namespace steadio
