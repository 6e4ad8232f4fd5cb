#include "engine.h"

#include <algorithm>
#include <stdexcept>
#include <thread>

#include "clock.h"
#include "disk/extents.h"
#include "frontends/fuse/fuse_frontend.h"

namespace steadio {
namespace {

uint64_t sizeOf(const Descriptor& image) {
  return static_cast<uint64_t>(checked(lseek(image.get(), 0, SEEK_END), "read the size of an image"));
}

}  // namespace

Engine::Engine(std::unique_ptr<DiskIo> io, int arena) : runner_(std::move(io)), attachments_(kMaxVolumes) {
  if (arena >= 0) arena_ = std::make_unique<RequestArena>(arena);
  // The profiler has no arena. It must not measure times that a node with no processor to spare cannot give.
  maySpin_ = arena_ && std::thread::hardware_concurrency() > 1;
  for (VolumeId id = kMaxVolumes; id-- > 0;) freeIds_.push_back(id);
  attached_.reserve(kMaxVolumes);
  awake_.reserve(kMaxVolumes);
  unanswered_.reserve(kMaxQueueDepth);
  poller_.add(runner_.io().completionFd(), Poller::kNoTag);
}

void Engine::turn(bool mayPoll) {
  const Nanos shrinkTime = arena_ ? arena_->shrink(monotonicNow()) : kNever;
  const Nanos until = std::min({tendExports(), scheduler_.wakeTime(), retryTime_, shrinkTime});
  notice(awaitEvents(until, mayPoll));
  // The disk would stand idle while best effort's data is copied out and in. But where it has a queue, keeping that
  // full can double a reserved reader's p99.
  const bool refillsFirst = reap() && (scheduler_.seeks() || !scheduler_.promisesReads());
  answer(Volumes::kReserved);
  if (refillsFirst) {
    takeRequests(Volumes::kReserved);
    dispatch();
    // Otherwise a program's requests travel in one convoy, and program, engine and disk take turns to work.
    while (answerBatch(Volumes::kAll)) {
      notice(poller_.look());
      takeRequests(Volumes::kAll);
      dispatch();
    }
  }
  answer(Volumes::kAll);
  takeRequests(Volumes::kAll);
  dispatch();
}

void Engine::notice(std::span<const epoll_event> events) {
  for (const epoll_event& event : events) {
    if (event.data.u64 == Poller::kNoTag) continue;
    attachments_[event.data.u64].source->notifyReadable();
    awaken(static_cast<VolumeId>(event.data.u64));
  }
}

std::span<const epoll_event> Engine::awaitEvents(Nanos until, bool mayPoll) {
  const Nanos start = monotonicNow();
  if (!maySpin_ || !mayPoll || until <= start) return poller_.wait(until, start);
  // With a deeper queue, the programs and the kernel's workers have better use for the processor.
  const bool latencyCounts = scheduler_.chunksInFlight() <= 1 || scheduler_.holdsAllSlots();
  const Nanos spinEnd = std::min(until, start + spin_.time(latencyCounts));
  std::span<const epoll_event> events;
  Nanos now = start;
  for (; events.empty() && now < spinEnd; now = monotonicNow()) events = poller_.look();
  if (events.empty()) events = poller_.wait(until, now);
  spin_.waited(monotonicNow() - start, latencyCounts);
  return events;
}

void Engine::drain() {
  while (scheduler_.chunksInFlight() > 0) {
    const Nanos now = monotonicNow();
    poller_.wait(runner_.submit(now), now);
    reap();
    answer(Volumes::kAll);
  }
}

bool Engine::reap() {
  const uint32_t inFlight = scheduler_.chunksInFlight();
  if (inFlight == 0) return false;
  const Nanos now = monotonicNow();
  runner_.reap([&](uint32_t slot, int error) {
    if (Request* request = scheduler_.complete(slot, error, now)) unanswered_.push_back(request);
  });
  return scheduler_.chunksInFlight() < inFlight;
}

bool Engine::isAmong(Volumes which, VolumeId id) const { return which == Volumes::kAll || scheduler_.reserved(id); }

bool Engine::answerBatch(Volumes which) {
  std::array<Request*, ReplyBatch::kMostReplies> batch;
  size_t count = 0;
  uint64_t bytes = 0;
  bool isAnyLeft = false;
  std::erase_if(unanswered_, [&](Request* request) {
    if (!isAmong(which, request->volume)) return false;
    isAnyLeft = count == batch.size() || bytes >= ReplyBatch::kEnoughBytes;
    if (isAnyLeft) return false;
    bytes += request->length;
    attachments_[request->volume].source->answer(*request, replies_);
    batch[count++] = request;
    return true;
  });
  if (count == 0) return false;
  const Nanos now = monotonicNow();
  replies_.send();
  for (Request* request : std::span(batch).first(count)) attachments_[request->volume].source->retire(*request, now);
  return isAnyLeft;
}

void Engine::answer(Volumes which) {
  while (answerBatch(which)) continue;
}

void Engine::awaken(VolumeId id) {
  if (!std::exchange(attachments_[id].isAwake, true)) awake_.push_back(id);
}

void Engine::takeRequests(Volumes which) {
  const Nanos now = monotonicNow();
  for (const VolumeId id : awake_) {
    Export& source = *attachments_[id].source;
    if (isAmong(which, id) && source.wakeTime(scheduler_) <= now) source.takeRequests(scheduler_, now);
  }
}

void Engine::dispatch() {
  const Nanos now = monotonicNow();
  while (const std::optional<Chunk> chunk = scheduler_.next(now)) {
    const Attachment& attachment = attachments_[chunk->request->volume];
    // Flushing an image empties the device's cache too, but may cost a commit of its file system's journal.
    runner_.start(*chunk, (chunk->onDevice && device_ ? device_ : attachment.image).get(), *attachment.source);
  }
  retryTime_ = runner_.submit(now);
}

Nanos Engine::tendExports() {
  Nanos wakeTime = kNever;
  std::erase_if(awake_, [&](VolumeId id) {
    Attachment& attachment = attachments_[id];
    if (attachment.source->closed() && scheduler_.idle(id)) {
      release(id);
    } else if (attachment.source->awaitsDescriptor()) {
      attachment.isAwake = false;
    } else {
      wakeTime = std::min(wakeTime, attachment.source->wakeTime(scheduler_));
    }
    return !attachment.isAwake;
  });
  return wakeTime;
}

void Engine::release(VolumeId id) {
  Attachment& attachment = attachments_[id];
  if (const int fd = attachment.source->pollFd(); fd >= 0) poller_.remove(fd);
  std::erase(attached_, id);
  attachment.isAwake = false;
  attachment.image = {};
  attachment.connectionKey.reset();
  attachment.source.reset();
  for (const auto& done : std::exchange(attachment.onDetached, {})) done();
}

VolumeId Engine::idOf(const std::string& name) {
  if (const auto known = ids_.find(name); known != ids_.end()) return known->second;
  if (freeIds_.empty()) throw std::length_error("a disk serves at most " + std::to_string(kMaxVolumes) + " volumes");
  const VolumeId id = ids_[name] = freeIds_.back();
  freeIds_.pop_back();
  return id;
}

void Engine::setSchedule(Schedule schedule) {
  if (!device_) schedule.mechanics.splitsSeeks = false;
  if (schedule.mechanics.ordering != Ordering::kNone && !std::exchange(ordersByPosition_, true)) {
    for (const VolumeId id : attached_) scheduler_.setExtents(id, readExtents(attachments_[id].image.get()));
  }
  if (schedule.wallOffset) schedule.wallOffset = wallClockOffset();
  for (Attachment& attachment : attachments_) attachment.floors = {};
  keepsFloors_ = false;
  for (const VolumePolicy& policy : schedule.volumes) {
    for (const Direction direction : {kReading, kWriting}) {
      if (policy.streams[direction].requestsPerPeriod == 0) continue;
      attachments_[policy.volume].floors[direction] = true;
      keepsFloors_ = arena_ != nullptr;
    }
  }
  scheduler_.setSchedule(std::move(schedule), monotonicNow());
  dispatch();
}

VolumeId Engine::vacantId(const std::string& name) {
  const VolumeId id = idOf(name);
  if (attachments_[id].source) throw std::logic_error("volume " + name + " is attached already");
  return id;
}

void Engine::attach(VolumeId id, Descriptor image, std::unique_ptr<Export> source) {
  if (source->pollFd() >= 0) poller_.add(source->pollFd(), id, EPOLLET);
  if (ordersByPosition_) scheduler_.setExtents(id, readExtents(image.get()));
  attachments_[id].image = std::move(image);
  attachments_[id].source = std::move(source);
  attached_.push_back(id);
  awaken(id);
}

void Engine::attachFuse(const std::string& name, Descriptor image, Descriptor connection, uint64_t key) {
  if (!arena_) throw std::logic_error("this engine has no request arena");
  const VolumeId id = vacantId(name);
  auto source = std::make_unique<FuseExport>(id, image.get(), sizeOf(image), std::move(connection), key, *arena_,
                                             attachments_[id].floors);
  attach(id, std::move(image), std::move(source));
  attachments_[id].connectionKey = key;
  scheduler_.assumeUnflushed(id);
}

void Engine::attachWorkload(const std::string& name, Descriptor image, const WorkloadSpec& spec,
                            std::function<void(WorkloadResult)> done) {
  if (spec.requestBytes == 0 || spec.depth == 0 || spec.spanBytes < spec.requestBytes ||
      spec.startBytes + spec.spanBytes > sizeOf(image)) {
    throw std::invalid_argument("a workload's span must hold one request and lie within its file");
  }
  const VolumeId id = vacantId(name);
  attach(id, std::move(image), std::make_unique<Workload>(id, spec, monotonicNow(), std::move(done)));
}

void Engine::detach(const std::string& name, std::function<void()> done) {
  const auto known = ids_.find(name);
  if (known == ids_.end() || !attachments_[known->second].source) return done();
  attachments_[known->second].source->close();
  attachments_[known->second].onDetached.push_back(std::move(done));
  awaken(known->second);
}

void Engine::forget(const std::string& name) {
  const auto known = ids_.find(name);
  if (known == ids_.end()) return;
  scheduler_.forget(vacantId(name));
  attachments_[known->second].floors = {};
  freeIds_.push_back(known->second);
  ids_.erase(known);
}

void Engine::releaseConnectionsBut(const std::vector<uint64_t>& keys) {
  if (!attached_.empty()) throw std::logic_error("leftovers are released before any volume is attached");
  if (arena_) arena_->releaseAllBut(keys);
}

void Engine::releaseConnection(uint64_t key) {
  if (std::ranges::any_of(attached_, [&](VolumeId id) { return attachments_[id].connectionKey == key; })) {
    throw std::logic_error("a connection is detached before it is released");
  }
  if (!arena_) return;
  for (RequestArena::Entry* entry : arena_->unanswered(key)) arena_->release(*entry);
}

Snapshot Engine::snapshot() const {
  const Nanos now = monotonicNow();
  const Nanos age = std::max<Nanos>(0, now - scheduler_.oldestDispatch());
  Snapshot snapshot{scheduler_.generation(), age, scheduler_.diskCounters(), {}};
  for (const auto& [name, id] : ids_) {
    snapshot.volumes.push_back({name,
                                attachments_[id].source != nullptr,
                                {scheduler_.countersAt(id, kReading, now), scheduler_.countersAt(id, kWriting, now)}});
  }
  return snapshot;
}

}  // namespace steadio
