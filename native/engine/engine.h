#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "disk/chunk_runner.h"
#include "frontends/fuse/reply_batch.h"
#include "frontends/fuse/request_arena.h"
#include "frontends/workload.h"
#include "poller.h"
#include "spin.h"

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

// The event loop of one disk: takes requests from the exports, and gives the disk what the scheduler chooses.
// It belongs to one thread.
class Engine {
 public:
  // Without an arena (-1), only workloads can be attached.
  Engine(std::unique_ptr<DiskIo> io, int arena);

  // Waits for something to happen, or for `wakeFd`, and deals with it. It may poll only where a processor is free.
  void turn(bool mayPoll = true);
  void wakeOn(int wakeFd) { poller_.add(wakeFd, Poller::kNoTag, EPOLLET); }
  // Lets the commands in flight end. Requests that are still queued stay in the arena for a successor.
  void drain();

  // Gives a new name an id. A schedule may name volumes that are not attached.
  VolumeId idOf(const std::string& name);
  void setSchedule(Schedule schedule);
  // Whether the latest schedule promises a served volume anything.
  bool keepsFloors() const { return keepsFloors_; }
  // The block device under the images, read-only, for the scheduler's own commands on a disk that seeks.
  void setDevice(Descriptor device) { device_ = std::move(device); }

  void attachFuse(const std::string& name, Descriptor image, Descriptor connection, uint64_t key);
  void attachWorkload(const std::string& name, Descriptor image, const WorkloadSpec& spec,
                      std::function<void(WorkloadResult)> done);
  // Takes no more of the volume's requests, and calls `done` once those taken are answered and its image is closed.
  void detach(const std::string& name, std::function<void()> done);
  // Drops the counters and the id of a volume that is not attached.
  void forget(const std::string& name);
  void releaseConnectionsBut(const std::vector<uint64_t>& keys);
  // Frees what a predecessor left of one connection that has ended. The caller holds the image's lock: until then the
  // predecessor's commands may still use that memory.
  void releaseConnection(uint64_t key);

  Snapshot snapshot() const;

 private:
  struct Attachment {
    Descriptor image;
    std::unique_ptr<Export> source;
    std::vector<std::function<void()>> onDetached;
    std::optional<uint64_t> connectionKey;
    Floors floors{};
    bool isAwake = false;
  };

  enum class Volumes : uint8_t { kReserved, kAll };

  VolumeId vacantId(const std::string& name);
  void attach(VolumeId id, Descriptor image, std::unique_ptr<Export> source);
  void release(VolumeId id);
  std::span<const epoll_event> awaitEvents(Nanos until, bool mayPoll);
  void notice(std::span<const epoll_event> events);
  void awaken(VolumeId id);
  // Returns whether any command has ended.
  bool reap();
  bool isAmong(Volumes which, VolumeId id) const;
  // Returns whether any answer is left for another batch.
  bool answerBatch(Volumes which);
  void answer(Volumes which);
  void takeRequests(Volumes which);
  void dispatch();
  // Returns when an export next has something to do.
  Nanos tendExports();

  Scheduler scheduler_;
  ChunkRunner runner_;
  ReplyBatch replies_;
  Poller poller_;
  Spin spin_;
  std::unique_ptr<RequestArena> arena_;

  std::map<std::string, VolumeId> ids_;
  std::vector<VolumeId> freeIds_;
  std::vector<Attachment> attachments_;
  std::vector<VolumeId> attached_;
  // Those that may have something to do. A turn looks at no other, so idle volumes cost nothing.
  std::vector<VolumeId> awake_;
  std::vector<Request*> unanswered_;
  Descriptor device_;
  bool maySpin_ = false;
  bool keepsFloors_ = false;
  bool ordersByPosition_ = false;
  Nanos retryTime_ = kNever;
};

}  // namespace steadio
