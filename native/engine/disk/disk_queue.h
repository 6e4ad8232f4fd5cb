#pragma once

#include <atomic>
#include <map>
#include <string>
#include <vector>

#include "../../scheduler/scheduler.h"
#include "../background.h"
#include "chunk_runner.h"
#include "image.h"

namespace steadio {

struct Snapshot {
  struct Volume {
    std::string name;
    bool attached;
    std::array<StreamCounters, 2> streams;
  };

  uint64_t generation;
  // How long the oldest command has been with the disk.
  Nanos oldestCommandAge;
  DiskCounters disk;
  std::vector<Volume> volumes;
};

// One disk: it queues requests for its images, and carries out the chunks that its scheduler chooses. It knows neither
// how a request came nor what else its volume consists of. It belongs to the engine's thread.
class DiskQueue {
 public:
  DiskQueue(std::unique_ptr<DiskIo> io, Background& background);

  // Gives a new name an id. A schedule may name volumes that have no image here yet.
  VolumeId idOf(const std::string& name);
  bool hasFreeId() const { return !freeIds_.empty(); }
  // Drops the counters and the id of a volume that has no image here.
  void forget(const std::string& name);
  void setSchedule(Schedule schedule);
  // The block device under the images, read-only, for the scheduler's own commands on a disk that seeks.
  void setDevice(Descriptor device);
  Snapshot snapshot() const;
  // From now on, and until the second call, each dispatch() brings it up to date.
  void publishTo(Outlook& outlook) { scheduler_.publish(*(outlook_ = &outlook)); }
  void stopPublishing() { outlook_ = nullptr; }
  // Null if the disk has none. From now on reap() also tells the ring's listeners.
  SharedRing* shareRing();

  // Whether images should come with their extents. Any thread may ask.
  bool ordersByPosition() const { return ordersByPosition_; }
  // The image may be destroyed only by a background job that is posted after removeImage().
  void addImage(VolumeId id, const Image& image, std::optional<ExtentMap> extents);
  // The volume must be idle.
  void removeImage(VolumeId id);
  void assumeUnflushed(VolumeId id) { scheduler_.assumeUnflushed(id); }
  bool isIdle(VolumeId id) const { return scheduler_.idle(id) && scheduler_.idle(volumes_[id].lane.value_or(id)); }

  // By the schedule in force.
  bool isReserved(VolumeId id) const { return scheduler_.reserved(id); }
  // These two go by the latest schedule, which may be waiting for a period's end.
  bool hasFloor(VolumeId id, Direction direction) const { return volumes_[id].floors[direction]; }
  bool hasFloors() const { return hasFloors_; }

  // As in Scheduler, for the volume's unreserved requests.
  Ticket accept(VolumeId id, std::span<const Step> steps, Nanos deadline, Nanos now);
  void settle(Ticket ticket) { scheduler_.settle(ticket); }
  Nanos periodEnd(VolumeId id, Direction direction, Nanos now) { return scheduler_.periodEnd(id, direction, now); }

  void enqueue(DiskRequest& request, Nanos now);
  // Gives the disk what the scheduler chooses. Call it after enqueue() and reap(), and at wakeTime().
  void dispatch();
  Nanos wakeTime() const { return std::min(scheduler_.wakeTime(), retryTime_); }
  // Readable while there is something to reap.
  int completionFd() { return runner_.io().completionFd(); }
  // Tells the clients of the requests that are done. Returns whether any chunk has ended.
  bool reap();

  bool isBusy() const { return scheduler_.chunksInFlight() > 0; }
  // Goes on with the chunks in flight, and starts no other. Returns when to call it again.
  Nanos continueInFlight(Nanos now) { return runner_.submit(now); }

  // Whether the disk should get new commands before best effort is answered. It would otherwise stand idle while that
  // data is copied. But where it has a queue, keeping that full can double a reserved reader's p99.
  bool wantsEarlyRefill() const { return scheduler_.seeks() || !scheduler_.promisesReads(); }
  // Whether a program is waiting for single requests, so that the time to wake the engine counts.
  bool isLatencyBound() const { return scheduler_.chunksInFlight() <= 1 || scheduler_.holdsAllSlots(); }

 private:
  struct Member {
    const Image* image = nullptr;
    std::array<bool, 2> floors{};
    // The id of its unreserved requests, from the first of them on.
    std::optional<VolumeId> lane{};
  };

  // The volume's own id, if no other is free.
  VolumeId laneOf(VolumeId id);
  void start(const Chunk& chunk);
  void readExtentsLater(VolumeId id);

  Scheduler scheduler_;
  ChunkRunner runner_;
  Background& background_;

  std::map<std::string, VolumeId> ids_;
  std::vector<VolumeId> freeIds_;
  std::vector<Member> volumes_;
  Descriptor device_;
  Outlook* outlook_ = nullptr;
  bool hasFloors_ = false;
  bool isRingShared_ = false;
  std::atomic<bool> ordersByPosition_ = false;
  Nanos retryTime_ = kNever;
};

}  // namespace steadio
