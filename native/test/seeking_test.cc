#include <gtest/gtest.h>

#include <random>
#include <utility>

#include "builders.h"

namespace steadio {
namespace {

constexpr VolumeId kVolumes = 5;

// The volumes of the requests, in the order that the disk gets them.
std::vector<VolumeId> orderOf(Scheduler& scheduler, std::vector<Request>& requests) {
  Nanos now = 0;
  for (Request& request : requests) scheduler.enqueue(request, now);
  std::vector<VolumeId> order;
  while (const std::optional<Chunk> chunk = scheduler.next(now)) {
    order.push_back(chunk->request->volume);
    scheduler.complete(chunk->slot, 0, now += kMicrosecond);
  }
  return order;
}

TEST(Seeking, RequestsGoByTheirPlaceOnTheDeviceAndNotInTheirImages) {
  Scheduler scheduler;
  scheduler.setSchedule(seekingSchedule(Ordering::kCScan), 0);
  std::vector<Request> requests;
  for (const uint64_t part : {3, 1, 2, 0}) {
    const auto volume = static_cast<VolumeId>(requests.size());
    ExtentMap extents;
    extents.add(0, part * kSeekingCapacity / 4);
    scheduler.setExtents(volume, extents);
    requests.push_back({volume, Operation::kRead, 4096 * (4 - part), 4096});
  }
  EXPECT_EQ(orderOf(scheduler, requests), (std::vector<VolumeId>{3, 1, 2, 0}));
}

TEST(Seeking, AFailedFlushOfItsOwnFailsTheVolumesNextFlush) {
  Scheduler scheduler;
  scheduler.setSchedule(seekingSchedule(Ordering::kCScan), 0);
  Request write{0, Operation::kWrite, 0, 4096};
  scheduler.enqueue(write, 0);
  scheduler.complete(scheduler.next(0)->slot, 0, 1);
  const Chunk own = *scheduler.next(kSecond);
  ASSERT_TRUE(own.onDevice);
  EXPECT_EQ(scheduler.complete(own.slot, EIO, kSecond), nullptr);

  for (const int error : {EIO, 0}) {
    Request flush{0, Operation::kFlush, 0, 0};
    scheduler.enqueue(flush, kSecond);
    ASSERT_EQ(scheduler.complete(scheduler.next(kSecond)->slot, 0, kSecond), &flush);
    EXPECT_EQ(flush.progress.error, error);
  }
}

// Of a read that has just arrived. 64 KiB take 0.66 ms to transfer, and a seek 2 ms.
uint64_t firstCommandBytes(const Schedule& schedule, uint64_t requestBytes, Nanos now = 0) {
  Scheduler scheduler;
  scheduler.setSchedule(schedule, 0);
  Request read{kFlood, Operation::kRead, 0, requestBytes};
  scheduler.enqueue(read, now);
  return scheduler.next(now)->length;
}

TEST(Seeking, ARequestGoesWholeOnlyWhereNobodyCouldWantItLeft) {
  Schedule plain = seekingSchedule(Ordering::kCScan);
  EXPECT_EQ(firstCommandBytes(plain, 3 * kChunk), kChunk);
  plain.tradesSlackForSpeed = true;
  EXPECT_EQ(firstCommandBytes(plain, 3 * kChunk), 3 * kChunk);
  EXPECT_EQ(firstCommandBytes(plain, 4 * kChunk), kChunk);

  const auto beside = [&](const StreamPolicy& policy, Nanos now = 0) {
    Schedule schedule = plain;
    reserve(schedule, policy);
    return firstCommandBytes(schedule, 3 * kChunk, now);
  };
  EXPECT_EQ(beside(guaranteed(200)), 3 * kChunk);
  EXPECT_EQ(beside(guaranteed(248)), kChunk);
  EXPECT_EQ(beside(guaranteed(1), kPeriod - kChunkTime - kMillisecond), kChunk);
  StreamPolicy lookups = guaranteed(1);
  lookups.latencyTarget = kPeriod;
  EXPECT_EQ(beside(lookups), kChunk);

  Schedule limited = plain;
  limited.volumes.push_back({.volume = kFlood, .streams = {{{.limitBytesPerSecond = 1 << 20}, {}}}});
  EXPECT_EQ(firstCommandBytes(limited, 3 * kChunk), kChunk);
  plain.mechanics.preemption = Preemption::kAggressive;
  EXPECT_EQ(firstCommandBytes(plain, 3 * kChunk), kChunk);
}

// When the second of two adjoining writes is sent, if the drive's cache answers at once.
Nanos secondWriteTime(const Schedule& schedule, Nanos start = 0) {
  Scheduler scheduler;
  scheduler.setSchedule(schedule, 0);
  Request first{kFlood, Operation::kWrite, 0, 12 * kChunk};
  Request second{kFlood, Operation::kWrite, first.length, 3 * kChunk};
  scheduler.enqueue(first, start);
  scheduler.enqueue(second, start);
  for (Nanos now = start;;) {
    const std::optional<Chunk> chunk = scheduler.next(now);
    if (!chunk) {
      now = scheduler.wakeTime();
    } else if (chunk->request == &second) {
      return now - start;
    } else {
      scheduler.complete(chunk->slot, 0, now);
    }
  }
}

TEST(Seeking, AWholeWriteGetsItsTransferTimeAsAHeadStart) {
  Schedule schedule = seekingSchedule(Ordering::kCScan);
  reserve(schedule, guaranteed(1));
  const Nanos inChunks = secondWriteTime(schedule);
  schedule.tradesSlackForSpeed = true;
  EXPECT_NEAR(inChunks - secondWriteTime(schedule), 1970 * kMicrosecond, 20 * kMicrosecond);
  // It is due 4 ms after the start, when the period has room for its transfer once but not twice.
  EXPECT_EQ(secondWriteTime(schedule, kPeriod - kChunkTime - 7 * kMillisecond), inChunks);
}

// Sends requests of every kind while schedules change and volumes come and go. Each request is freed when it is
// answered, so that the sanitizers see any pointer that the scheduler keeps.
class Turmoil {
 public:
  explicit Turmoil(uint64_t seed) : random_(seed), loyalty_(seed % 4 == 0 ? 300 : 2) {
    scheduler_.setSchedule(anySchedule(), 0);
  }

  void run() {
    for (int step = 0; step < 3000; step++) {
      if (below(3) == 0) send();
      if (below(200) == 0) scheduler_.setSchedule(anySchedule(), now_);
      const auto volume = static_cast<VolumeId>(below(50 * kVolumes));
      if (volume < kVolumes && scheduler_.idle(volume)) scheduler_.forget(volume);
      turn(below(4 * kMillisecond));
    }
    for (int step = 0; step < 1'000'000 && !waiting_.empty(); step++) turn(kMillisecond);
    EXPECT_TRUE(waiting_.empty());
  }

  uint64_t preemptions() const { return scheduler_.diskCounters().preemptions; }

 private:
  struct Waiting {
    std::unique_ptr<Request> request;
    uint64_t sentBytes = 0;
  };

  Nanos below(uint64_t bound) { return static_cast<Nanos>(random_() % bound); }

  Schedule anySchedule() {
    Schedule schedule = seekingSchedule(static_cast<Ordering>(below(4)));
    schedule.bestEffortShare = 0.1 * static_cast<double>(below(2));
    schedule.mechanics.preemption = static_cast<Preemption>(below(2));
    schedule.mechanics.seeksJustInTime = schedule.mechanics.splitsSeeks = below(2) == 0;
    schedule.tradesSlackForSpeed = true;
    if (below(4) == 0) return schedule;
    for (VolumeId volume = 0; volume < kVolumes; volume++) {
      VolumePolicy& policy = schedule.volumes.emplace_back(VolumePolicy{.volume = volume});
      for (StreamPolicy& stream : policy.streams) {
        const Nanos kind = below(5);
        if (kind < 3) stream = kind == 0 ? statistical(8, 4 * kChunkTime) : guaranteed(8);
        if (kind == 2) stream.latencyTarget = 50 * kMillisecond;
        if (below(4) == 0) stream.limitBytesPerSecond = 4 << 20;
        stream.priority = volume;
      }
    }
    return schedule;
  }

  void send() {
    const auto operation = static_cast<Operation>(below(8) == 0 ? 2 + below(2) : below(2));
    if (below(2) == 0) offset_ = random_() % (kSeekingCapacity / 2) / 4096 * 4096;
    const uint64_t length = operation == Operation::kFlush ? 0 : 4096 * (1 + random_() % 64);
    if (below(loyalty_) == 0) volume_ = static_cast<VolumeId>(below(kVolumes));
    auto request = std::make_unique<Request>(Request{volume_, operation, offset_, length});
    offset_ += length;
    scheduler_.enqueue(*request, now_);
    waiting_[request.get()].request.swap(request);
  }

  void turn(Nanos time) {
    const std::optional<Chunk> chunk = scheduler_.next(now_);
    ASSERT_TRUE(chunk || scheduler_.wakeTime() > now_);
    now_ += time;
    if (!chunk) return;
    if (chunk->onDevice) {
      EXPECT_NE(chunk->request->operation, Operation::kWrite);
      EXPECT_LE(chunk->request->offset + chunk->length, kSeekingCapacity);
    } else {
      uint64_t& sentBytes = waiting_.at(chunk->request).sentBytes;
      EXPECT_EQ(std::exchange(sentBytes, sentBytes + chunk->length), chunk->offset);
    }
    if (const Request* request = scheduler_.complete(chunk->slot, 0, now_)) {
      EXPECT_EQ(waiting_.at(request).sentBytes, request->length);
      waiting_.erase(request);
    }
  }

  std::mt19937_64 random_;
  // For how many requests in a row, on average, one volume sends.
  uint64_t loyalty_;
  Scheduler scheduler_;
  std::map<const Request*, Waiting> waiting_;
  Nanos now_ = 0;
  uint64_t offset_ = 0;
  VolumeId volume_ = 0;
};

TEST(Seeking, EveryByteIsSentOnceWhateverHappens) {
  uint64_t preemptions = 0;
  for (uint64_t seed = 0; seed < 100; seed++) {
    SCOPED_TRACE(seed);
    Turmoil turmoil(seed);
    turmoil.run();
    preemptions += turmoil.preemptions();
  }
  EXPECT_GT(preemptions, 100U);
}

}  // namespace
}  // namespace steadio
