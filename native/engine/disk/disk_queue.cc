#include "disk_queue.h"

#include <stdexcept>

#include "../clock.h"

namespace steadio {

DiskQueue::DiskQueue(std::unique_ptr<DiskIo> io, Background& background)
    : runner_(std::move(io)), background_(background), volumes_(kMaxVolumes) {
  for (VolumeId id = kMaxVolumes; id-- > 0;) freeIds_.push_back(id);
}

VolumeId DiskQueue::idOf(const std::string& name) {
  if (const auto known = ids_.find(name); known != ids_.end()) return known->second;
  if (freeIds_.empty()) throw std::length_error("a disk serves at most " + std::to_string(kMaxVolumes) + " volumes");
  const VolumeId id = ids_[name] = freeIds_.back();
  freeIds_.pop_back();
  return id;
}

void DiskQueue::forget(const std::string& name) {
  const auto known = ids_.find(name);
  if (known == ids_.end()) return;
  const VolumeId id = known->second;
  if (volumes_[id].image) throw std::logic_error("volume " + name + " is still attached");
  scheduler_.forget(id);
  volumes_[id] = {};
  freeIds_.push_back(id);
  ids_.erase(known);
}

void DiskQueue::setSchedule(Schedule schedule) {
  if (!device_) schedule.mechanics.splitsSeeks = false;
  if (schedule.seeks() && !ordersByPosition_.exchange(true)) {
    for (const auto& [name, id] : ids_) {
      if (volumes_[id].image) readExtentsLater(id);
    }
  }
  if (schedule.wallOffset) schedule.wallOffset = wallClockOffset();
  for (Member& volume : volumes_) volume.floors = {};
  hasFloors_ = false;
  for (const VolumePolicy& policy : schedule.volumes) {
    for (const Direction direction : {kReading, kWriting}) {
      if (policy.streams[direction].requestsPerPeriod > 0)
        hasFloors_ = volumes_[policy.volume].floors[direction] = true;
    }
  }
  scheduler_.setSchedule(std::move(schedule), monotonicNow());
  dispatch();
}

void DiskQueue::setDevice(Descriptor device) {
  // Commands in flight name the first one's number.
  if (device_) return background_.run([unwanted = std::make_shared<Descriptor>(std::move(device))] {});
  device_ = std::move(device);
}

SharedRing* DiskQueue::shareRing() {
  isRingShared_ = true;
  return runner_.io().sharedRing();
}

void DiskQueue::addImage(VolumeId id, const Image& image, std::optional<ExtentMap> extents) {
  if (volumes_[id].image) throw std::logic_error("a volume has one image on a disk");
  volumes_[id].image = &image;
  scheduler_.assumeUnflushed(id);
  if (extents) {
    scheduler_.setExtents(id, std::move(*extents));
  } else if (ordersByPosition_) {
    readExtentsLater(id);
  }
}

void DiskQueue::removeImage(VolumeId id) {
  volumes_[id].image = nullptr;
  const std::optional<VolumeId> lane = std::exchange(volumes_[id].lane, std::nullopt);
  if (!lane) return;
  scheduler_.forget(*lane);
  volumes_[*lane] = {};
  freeIds_.push_back(*lane);
}

VolumeId DiskQueue::laneOf(VolumeId id) {
  std::optional<VolumeId>& lane = volumes_[id].lane;
  if (lane || freeIds_.empty()) return lane.value_or(id);
  lane = freeIds_.back();
  freeIds_.pop_back();
  volumes_[*lane].image = volumes_[id].image;
  scheduler_.addLane(*lane, id);
  return *lane;
}

Ticket DiskQueue::accept(VolumeId id, std::span<const Step> steps, Nanos deadline, Nanos now) {
  const VolumeId lane = laneOf(id);
  return lane == id ? 0 : scheduler_.accept(lane, steps, deadline, now);
}

// Until they are known the volume is served in a worse order, which costs time and no data.
void DiskQueue::readExtentsLater(VolumeId id) {
  const Image* image = volumes_[id].image;
  const auto extents = std::make_shared<ExtentMap>();
  background_.run([image, extents] { *extents = image->readExtents(); },
                  [this, id, image, extents](const std::exception_ptr&) {
                    if (volumes_[id].image == image) scheduler_.setExtents(id, std::move(*extents));
                  });
}

void DiskQueue::enqueue(DiskRequest& request, Nanos now) {
  if (request.operation == Operation::kZero && !volumes_[request.volume].image->zeroesCheaply()) {
    request.operation = Operation::kWriteZeros;
  }
  if (request.isUnreserved) request.volume = laneOf(request.volume);
  if (auto* const cut = static_cast<DiskRequest*>(scheduler_.enqueue(request, now))) cut->client->shortened(*cut);
}

void DiskQueue::dispatch() {
  const Nanos now = monotonicNow();
  while (const std::optional<Chunk> chunk = scheduler_.next(now)) start(*chunk);
  // Before the commands go, since that can block on a disk that hangs.
  if (outlook_) scheduler_.publish(*outlook_);
  retryTime_ = runner_.submit(now);
}

void DiskQueue::start(const Chunk& chunk) {
  // Flushing an image empties the device's cache too, but may cost a commit of its file system's journal.
  if (chunk.onDevice && device_) return runner_.start(chunk, device_.get());
  const Request& request = *chunk.request;
  const Image* const file = chunk.onDevice ? nullptr : static_cast<const DiskRequest&>(request).file;
  const Image& image = file ? *file : *volumes_[request.volume].image;
  const bool changesData = request.operation == Operation::kWrite || zeroes(request.operation);
  runner_.start(chunk, image.fd(),
                changesData ? image.alignment().widening(request.offset + chunk.offset, chunk.length) : 0);
}

bool DiskQueue::reap() {
  const uint32_t inFlight = scheduler_.chunksInFlight();
  if (inFlight == 0 && !isRingShared_) return false;
  const Nanos now = monotonicNow();
  runner_.reap([&](uint32_t slot, int error) {
    auto* request = static_cast<DiskRequest*>(scheduler_.complete(slot, error, now));
    if (request) request->client->completed(*request);
  });
  return scheduler_.chunksInFlight() < inFlight;
}

Snapshot DiskQueue::snapshot() const {
  const Nanos now = monotonicNow();
  const Nanos age = std::max<Nanos>(0, now - scheduler_.oldestDispatch());
  Snapshot snapshot{scheduler_.generation(), age, scheduler_.diskCounters(), {}};
  for (const auto& [name, id] : ids_) {
    snapshot.volumes.push_back({name,
                                volumes_[id].image != nullptr,
                                {scheduler_.countersAt(id, kReading, now), scheduler_.countersAt(id, kWriting, now)}});
  }
  return snapshot;
}

}  // namespace steadio
