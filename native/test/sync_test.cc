#include <gtest/gtest.h>

#include "builders.h"

namespace steadio {
namespace {

constexpr VolumeId kRecorder = 0;
constexpr VolumeId kIdle = 2;
constexpr Nanos kAccess = 12 * kMillisecond;
constexpr Nanos kThinking = 2 * kMillisecond;
constexpr Operation kWrite = Operation::kWrite;
constexpr Operation kFlush = Operation::kFlush;
const std::vector<Operation> kJournalled = {kWrite, kWrite, kFlush, kWrite, kFlush};

// A blocking writer with a reservation beside a sequential reader, on a disk that seeks.
class Scene {
 public:
  // `idleRequests` are reserved by another volume, which never asks.
  explicit Scene(uint64_t reservedRequests, uint64_t idleRequests = 0, double bestEffortShare = 0) {
    Schedule schedule = seekingSchedule(Ordering::kCScan);
    schedule.costs.points = {{{{kChunk, kAccess}}, {{kChunk, kAccess}}}};
    schedule.blocking = kAccess;
    schedule.volumes.push_back(
        {.volume = kRecorder, .streams = {{{}, guaranteed(reservedRequests, kSecond, kAccess)}}});
    if (idleRequests > 0)
      schedule.volumes.push_back({.volume = kIdle, .streams = {{guaranteed(idleRequests, kSecond, kAccess), {}}}});
    schedule.bestEffortShare = bestEffortShare;
    scheduler_.setSchedule(schedule, 0);
    for (Request& request : flood_) sendFlood(request);
  }

  struct Burst {
    // Between the writer's first command and its last.
    int readsInBetween = 0;
    // After its last answer.
    Nanos idleAfterwards = 0;
  };

  Burst play(const std::vector<Operation>& steps) {
    Burst burst;
    for (size_t step = 0; step < steps.size(); step++) {
      const int readsBefore = reads_;
      if (step > 0) runUntil(now_ + kThinking);
      Request request{kRecorder, steps[step], writeOffset_ += 1 << 20, steps[step] == kFlush ? 0 : kChunk};
      scheduler_.enqueue(request, now_);
      while (turn(kNever) != &request) continue;
      if (step > 0) burst.readsInBetween += reads_ - readsBefore;
    }
    const Nanos idleBefore = idle_;
    runUntil(now_ + 3 * kSecond);
    burst.idleAfterwards = idle_ - idleBefore;
    return burst;
  }

  double writersShareOfEndlessWrites() {
    play(std::vector(2000, kWrite));
    const auto time = static_cast<double>(scheduler_.counters(kRecorder, kWriting).diskTime);
    return time / static_cast<double>(now_);
  }

 private:
  void sendFlood(Request& request) {
    request = {kFlood, Operation::kRead, readOffset_ += kChunk, kChunk};
    scheduler_.enqueue(request, now_);
  }

  void runUntil(Nanos end) {
    while (now_ < end) turn(end);
  }

  const Request* turn(Nanos end) {
    const std::optional<Chunk> chunk = scheduler_.next(now_);
    if (!chunk) {
      const Nanos until = std::min(end, scheduler_.wakeTime());
      idle_ += until - std::exchange(now_, until);
      return nullptr;
    }
    Request* const request = scheduler_.complete(chunk->slot, 0, now_ += kMillisecond);
    if (request && request->volume == kFlood) {
      reads_++;
      sendFlood(*request);
    }
    return request;
  }

  Scheduler scheduler_;
  std::array<Request, 8> flood_{};
  uint64_t readOffset_ = kSeekingCapacity / 2;
  uint64_t writeOffset_ = 0;
  Nanos now_ = 0;
  Nanos idle_ = 0;
  int reads_ = 0;
};

TEST(Sync, KeepsTheHeadToItsEndAndNoLongerEvenBeyondTheReservation) {
  for (const uint64_t reservedRequests : {1, 20}) {
    Scene scene(reservedRequests);
    // The first shows which step is the last.
    EXPECT_EQ(scene.play(kJournalled).readsInBetween, 0) << reservedRequests;
    for (int sync = 0; sync < 3; sync++) {
      const Scene::Burst burst = scene.play(kJournalled);
      EXPECT_EQ(burst.readsInBetween, 0) << reservedRequests;
      EXPECT_EQ(burst.idleAfterwards, 0) << reservedRequests;
    }
  }
}

TEST(Sync, IsWaitedForInPlaceOfBestEffortWhereAnIdleReservationLeavesNoSlack) {
  Scene scene(10, 73);
  for (int sync = 0; sync < 20; sync++) EXPECT_EQ(scene.play(kJournalled).readsInBetween, 0) << sync;
}

TEST(Sync, IsNotWaitedForAtTheExpenseOfBestEffortsFloor) {
  Scene scene(10, 73, 1);
  int reads = 0;
  for (int sync = 0; sync < 20; sync++) reads += scene.play(kJournalled).readsInBetween;
  EXPECT_GT(reads, 0);
}

TEST(Sync, IsNotWaitedForWhereItNeverComes) {
  for (const std::vector<Operation>& steps : {std::vector{kWrite, kFlush}, std::vector{kWrite}}) {
    Scene scene(1);
    EXPECT_GT(scene.play(steps).idleAfterwards, kAccess / 4);
    for (int burst = 0; burst < 4; burst++) scene.play(steps);
    EXPECT_EQ(scene.play(steps).idleAfterwards, 0);
    scene.play(kJournalled);
    EXPECT_EQ(scene.play(kJournalled).readsInBetween, 0);
  }
}

TEST(Sync, ThatNeverEndsGetsNoMoreThanItsFairShare) { EXPECT_LT(Scene(5).writersShareOfEndlessWrites(), 0.56); }

}  // namespace
}  // namespace steadio
