#include "stream_set.h"

#include <algorithm>
#include <utility>

namespace steadio {
namespace {

void reset(Volume& volume, VolumeId id, const Schedule& schedule) {
  volume = {};
  volume.owner = id;
  for (const Direction direction : {kReading, kWriting}) {
    volume.streams[direction].volume = id;
    volume.streams[direction].direction = direction;
    volume.streams[direction].apply({}, schedule, 0);
  }
}

// Returns whether a Guaranteed stream is among them.
bool rank(std::vector<Stream*>& reserved) {
  std::ranges::sort(reserved, {}, [](const Stream* stream) {
    return std::pair(stream->reservation->policy().period, stream->reservation->policy().priority);
  });
  bool isAboveGuaranteed = false;
  for (size_t rank = reserved.size(); rank-- > 0;) {
    reserved[rank]->rank = rank;
    if (isAboveGuaranteed) reserved[rank]->reservation->assumeWorstOverrun();
    const StreamPolicy& policy = reserved[rank]->reservation->policy();
    isAboveGuaranteed |= policy.guaranteed && !policy.swept;
    reserved[rank]->runsWhole = isAboveGuaranteed;
  }
  return isAboveGuaranteed;
}

}  // namespace

StreamSet::StreamSet() : volumes(kMaxVolumes) {
  reserved.reserve(size_t{2} * kMaxVolumes);
  for (VolumeId id = 0; id < kMaxVolumes; id++) reset(volumes[id], id, schedule);
  inFlight.apply(schedule, reserved, interactive);
}

void StreamSet::apply(Schedule& next, Nanos now) {
  std::swap(schedule, next);
  schedule.costs.wholeRequests = schedule.seeks();
  if (schedule.seeks()) schedule.queueDepth = 1;
  fairShare.apply(schedule);

  const VolumePolicy bestEffort;
  std::array<const VolumePolicy*, kMaxVolumes> policies;
  policies.fill(&bestEffort);
  for (const VolumePolicy& policy : schedule.volumes) policies[policy.volume] = &policy;

  reserved.clear();
  interactive.clear();
  for (VolumeId id = 0; id < kMaxVolumes; id++) {
    volumes[id].weight = policies[volumes[id].owner]->weight;
    volumes[id].hasLimit = std::ranges::any_of(policies[id]->streams, &StreamPolicy::hasLimit);
    for (Stream& stream : volumes[id].streams) {
      stream.apply(policies[id]->streams[stream.direction], schedule, now);
      if (stream.reservation) reserved.push_back(&stream);
      if (stream.interactive) interactive.add(stream);
    }
  }
  hasGuaranteed = rank(reserved);
  reservedShare = 0;
  for (const Stream* stream : reserved) reservedShare += stream->reservation->peakShare();
  inFlight.apply(schedule, reserved, interactive);
  renew(now);
}

void StreamSet::renew(Nanos now) {
  for (Stream* stream : reserved) stream->renew(now);
  roundEnd = reserved.empty() ? kNever : reserved.front()->reservation->periodEnd();
  slackUntil = 0;
}

void StreamSet::forget(VolumeId id) {
  for (Stream& stream : volumes[id].streams) {
    std::erase(reserved, &stream);
    interactive.remove(stream);
  }
  for (size_t rank = 0; rank < reserved.size(); rank++) reserved[rank]->rank = rank;
  fairShare.remove(volumes[id]);
  inFlight.forget(volumes[id]);
  reset(volumes[id], id, schedule);
}

}  // namespace steadio
