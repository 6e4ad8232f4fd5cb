#include "engine.h"

#include <algorithm>
#include <thread>

#include "clock.h"

namespace steadio {
namespace {

// Any other event's tag is the address of an attachment.
constexpr uint64_t kBackgroundTag = 0;

}  // namespace

Engine::Engine(std::unique_ptr<DiskIo> io, Purpose purpose)
    : purpose_(purpose),
      maySpin_(purpose == Purpose::kServing && std::thread::hardware_concurrency() > 1),
      disk_(std::move(io), *background_) {
  awake_.reserve(kMaxVolumes);
  unanswered_.reserve(kMaxQueueDepth);
  poller_.add(disk_.completionFd(), Poller::kNoTag);
  poller_.add(background_->completionFd(), kBackgroundTag, EPOLLET);
  wakeOn(door()->mailbox.fd());
}

bool Engine::keepsFloors() const {
  const auto isReserved = [](const Attachment* array) { return array->layout->isReserved(); };
  return serves() && (disk_.hasFloors() || std::ranges::any_of(arrays_, isReserved));
}

void Engine::turn(bool mayPoll) {
  notice(awaitEvents(nextWakeTime(), mayPoll));
  const bool refillsEarly = disk_.reap() && disk_.wantsEarlyRefill();
  door()->mailbox.deliver();
  answer(Volumes::kReserved);
  if (refillsEarly) {
    refill(Volumes::kReserved);
    // Otherwise a program's requests travel in one convoy, and program, engine and disk take turns to work.
    while (answerBatch(Volumes::kAll)) {
      notice(poller_.look());
      refill(Volumes::kAll);
    }
  }
  answer(Volumes::kAll);
  refill(Volumes::kAll);
  if (std::exchange(backgroundIsDue_, false)) background_->finish();
}

void Engine::drain() {
  while (disk_.isBusy()) {
    const Nanos now = monotonicNow();
    poller_.wait(disk_.continueInFlight(now), now);
    disk_.reap();
    answer(Volumes::kAll);
  }
}

// Also lets go of the volumes that have ended, and puts those to sleep that only an event can give work.
Nanos Engine::nextWakeTime() {
  Nanos wakeTime = disk_.wakeTime();
  guests_.maintain();
  const auto maintainArrays = [&] {
    for (const Attachment* each : arrays_)
      wakeTime = std::min(wakeTime, each->layout->array()->maintain(monotonicNow()));
  };
  // An array that gives a copy up ends requests, and an answer can bring it another.
  for (maintainArrays(); !unanswered_.empty(); maintainArrays()) answer(Volumes::kAll);
  for (const auto& transport : transports_) wakeTime = std::min(wakeTime, transport->maintain(monotonicNow()));
  std::erase_if(awake_, [&](Attachment* attachment) {
    const Frontend& frontend = *attachment->frontend;
    if (frontend.closed() && attachment->layout->finish(monotonicNow())) {
      attachment->isAwake = false;
      release(*attachment);
    } else if (frontend.awaitsDescriptor()) {
      attachment->isAwake = false;
    } else {
      wakeTime = std::min(wakeTime, frontend.wakeTime());
    }
    return !attachment->isAwake;
  });
  // Finishing may have given a disk something to watch.
  maintainArrays();
  // The mailbox signals only its first letter, and a look for other events may have taken that signal.
  return std::min(wakeTime, door()->mailbox.unreadSince());
}

std::span<const epoll_event> Engine::awaitEvents(Nanos until, bool mayPoll) {
  const Nanos start = monotonicNow();
  if (!maySpin_ || !mayPoll || until <= start) return poller_.wait(until, start);
  // With a deeper queue, the programs and the kernel's workers have better use for the processor.
  const bool latencyCounts = disk_.isLatencyBound();
  const Nanos spinEnd = std::min(until, start + spin_.time(latencyCounts));
  std::span<const epoll_event> events;
  Nanos now = start;
  for (; events.empty() && now < spinEnd; now = monotonicNow()) events = poller_.look();
  if (events.empty()) events = poller_.wait(until, now);
  spin_.waited(monotonicNow() - start, latencyCounts);
  return events;
}

void Engine::notice(std::span<const epoll_event> events) {
  for (const epoll_event& event : events) {
    if (event.data.u64 == kBackgroundTag) {
      backgroundIsDue_ = true;
    } else if (event.data.u64 != Poller::kNoTag) {
      auto& attachment = *reinterpret_cast<Attachment*>(event.data.u64);
      attachment.frontend->notifyReadable();
      awaken(attachment);
    }
  }
}

void Engine::awaken(Attachment& attachment) {
  if (!std::exchange(attachment.isAwake, true)) awake_.push_back(&attachment);
}

bool Engine::isAmong(Volumes which, const Attachment& attachment) {
  return which == Volumes::kAll || attachment.layout->isReserved();
}

bool Engine::answerBatch(Volumes which) {
  std::array<Answer, kBatchRequests> room;
  size_t count = 0;
  uint64_t bytes = 0;
  bool isAnyLeft = false;
  std::erase_if(unanswered_, [&](const Answer& each) {
    if (!isAmong(which, *each.attachment)) return false;
    isAnyLeft = count == room.size() || bytes >= kBatchBytes;
    if (isAnyLeft) return false;
    bytes += each.request->length;
    each.attachment->frontend->answer(*each.request);
    room[count++] = each;
    return true;
  });
  if (count == 0) return false;
  const Nanos now = monotonicNow();
  const auto batch = std::span(room).first(count);
  for (const Answer& each : batch) each.attachment->frontend->sendAnswers();
  for (const Answer& each : batch) each.attachment->frontend->retire(*each.request, now);
  return isAnyLeft;
}

void Engine::answer(Volumes which) {
  while (answerBatch(which)) continue;
}

void Engine::refill(Volumes which) {
  const Nanos now = monotonicNow();
  for (const Attachment* attachment : awake_) {
    Frontend& frontend = *attachment->frontend;
    if (isAmong(which, *attachment) && frontend.wakeTime() <= now) frontend.takeRequests(now);
  }
  disk_.dispatch();
}

}  // namespace steadio
