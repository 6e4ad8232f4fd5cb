#include "in_flight.h"

#include <algorithm>

namespace steadio {
namespace {

// The longest wait for the disk that leaves every stream on time, even if all of them wake at once.
Nanos timeToSpare(std::span<Stream* const> reserved, const InteractiveStreams& interactive) {
  const Nanos forTargets = interactive.timeToSpare();
  if (reserved.empty()) return forTargets;
  double free = 1;
  for (const Stream* stream : reserved) free -= stream->reservation->peakShare();
  const Nanos period = reserved.front()->reservation->policy().period;
  const auto left = static_cast<Nanos>(free * static_cast<double>(period));
  return std::min(forTargets, left - interactive.load().within(period));
}

}  // namespace

void InFlight::apply(const Schedule& schedule, std::span<Stream* const> reserved,
                     const InteractiveStreams& interactive) {
  schedule_ = &schedule;
  mayFillCache_ = schedule.tradesSlackForSpeed && schedule.seeks() && reserved.empty() && interactive.empty();
  countsWorstCases_ = !interactive.empty() || std::ranges::any_of(reserved, [](const Stream* stream) {
    return stream->reservation->policy().guaranteed;
  });
  chunkTimes_ = {schedule.costs.commandTime(Operation::kRead, schedule.costs.chunkBytes),
                 schedule.costs.commandTime(Operation::kWrite, schedule.costs.chunkBytes)};
  lead_ = schedule.fairLead();

  mostSlots_ = schedule.queueDepth;
  if (!schedule.tradesSlackForSpeed || schedule.seeks()) return;
  // Each queue can take the blocking time, and one more is kept for what admission does not know of.
  const Nanos queues = timeToSpare(reserved, interactive) / std::max<Nanos>(1, schedule.blocking) - 1;
  const auto borne = static_cast<uint32_t>(std::clamp<Nanos>(queues, 1, kMaxQueueDepth));
  mostSlots_ = std::min(borne * schedule.queueDepth, kMaxQueueDepth);
}

void InFlight::notice(const Volume& volume, const Stream& stream, Nanos now) {
  const Sighting sighting{&volume, now + schedule_->tuning.awakeFor};
  if (latest_.volume != &volume) otherAwakeUntil_ = latest_.awakeUntil;
  latest_ = sighting;
  if (stream.hasFloor()) floorAwakeUntil_ = sighting.awakeUntil;
  if (now >= hindmost_.awakeUntil || volume.fairTime <= hindmost_.volume->fairTime) hindmost_ = sighting;
}

void InFlight::forget(const Volume& volume) {
  if (hindmost_.volume == &volume) hindmost_ = {};
}

InFlight::Load InFlight::loadOf(Operation operation, uint64_t bytes, uint32_t chunks) const {
  if (!movesData(operation) || bytes >= schedule_->costs.chunkBytes) return chunks * kChunkLoad;
  const Nanos load = kChunkLoad * schedule_->costs.commandTime(operation, bytes) / chunkTimes_[directionOf(operation)];
  return static_cast<Load>(std::min<Nanos>(load, kChunkLoad));
}

bool InFlight::isAhead(const Volume& volume, Nanos now) const {
  return now < hindmost_.awakeUntil && volume.fairTime > hindmost_.volume->fairTime + lead_;
}

uint32_t InFlight::chunksFor(const Volume& volume, const Request& request, Nanos now) const {
  const uint32_t depth = schedule_->queueDepth;
  if (mostSlots_ == depth) return slots_ < depth ? 1 : 0;
  const bool isShared = hasNeighbour(volume, now);
  // A volume that has a floor runs ahead of its neighbours by that, so it makes no difference which of them sends.
  const bool floorWaits = isShared && now < floorAwakeUntil_;
  const uint32_t slots = floorWaits && countsWorstCases_ ? depth : mostSlots_;
  const uint32_t queues = floorWaits || isAhead(volume, now) ? 1 : schedule_->tuning.deepestQueues;

  // Volumes take turns by the chunk. Between commands of unlike sizes, the disk's time could not be split fairly.
  const CostModel& costs = schedule_->costs;
  const uint64_t left = movesData(request.operation) ? costs.chunksLeft(request) : 1;
  const bool goesWhole = !isShared && !volume.hasLimit && left <= std::min(slots, queues * depth);
  const uint32_t chunks = goesWhole ? static_cast<uint32_t>(left) : 1;
  const Load load = chunks > 1 ? chunks * kChunkLoad : loadOf(request.operation, costs.nextChunkBytes(request), 1);
  if (slots_ + chunks <= slots && load_ + load <= queues * depth * kChunkLoad) return chunks;
  // Where the disk has enough to do, a request waits until it can go whole.
  return slots_ < depth ? 1 : 0;
}

}  // namespace steadio
