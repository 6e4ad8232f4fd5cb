#include <gtest/gtest.h>

#include "builders.h"

namespace steadio {
namespace {

Schedule uncontendedSchedule() {
  Schedule schedule = steadySchedule(4);
  schedule.tradesSlackForSpeed = true;
  return schedule;
}

// Runs a flood alone, and then beside a reader on volume 0. Gives the largest command before and after it came.
struct Scene {
  explicit Scene(const Schedule& schedule, const Client& newcomer)
      : disk(schedule,
             [this](const Chunk& chunk) {
               uint64_t& largest = largestBytes[disk.now > kArrival ? 1 : 0];
               largest = std::max(largest, chunk.length);
               return kChunkTime * static_cast<Nanos>(chunk.length / kChunk);
             }),
        reader(disk.add(newcomer)) {
    disk.add(flood());
    disk.runUntil(2 * kArrival);
  }

  static constexpr Nanos kArrival = 3 * kSecond + 123 * kMillisecond;
  std::array<uint64_t, 2> largestBytes{};
  VirtualDisk disk;
  const Client& reader;
};

TEST(Uncontended, GetsWholeRequestsUntilAnotherVolumeComes) {
  const Scene scene(uncontendedSchedule(), {.start = Scene::kArrival, .burst = 1, .interval = 100 * kMillisecond});
  EXPECT_EQ(scene.largestBytes[0], 1U << 20);
  EXPECT_EQ(scene.largestBytes[1], kChunk);
  EXPECT_LE(scene.reader.longestLatency, (Tuning{}.queuesAlone * 4 + 2) * kChunkTime);
}

TEST(Uncontended, MakesNoStreamLateHoweverMuchIsReserved) {
  for (uint64_t requests = 6; requests <= 246; requests += 12) {
    Schedule schedule = uncontendedSchedule();
    reserve(schedule, guaranteed(requests));
    const auto burst = static_cast<uint32_t>(requests);
    const Scene scene(schedule, {.start = Scene::kArrival, .burst = burst, .interval = kPeriod});
    EXPECT_EQ(scene.largestBytes[0] > kChunk, requests <= 214) << requests;
    EXPECT_LE(scene.reader.longestLatency, kPeriod) << requests;
  }
}

TEST(Uncontended, GetsADeeperQueueStillForSmallRequests) {
  const auto depthFor = [](uint64_t requestBytes, uint64_t reservedRequests) {
    Schedule schedule = uncontendedSchedule();
    if (reservedRequests > 0) reserve(schedule, guaranteed(reservedRequests));
    VirtualDisk disk(schedule, steadyTime);
    disk.add({.volume = kFlood, .requestBytes = requestBytes, .depth = 200});
    disk.runUntil(2 * kSecond);
    return disk.scheduler.chunksInFlight();
  };
  EXPECT_EQ(depthFor(kChunk, 0), 32U);
  EXPECT_EQ(depthFor(4096, 0), 128U);
  // 33 queues take 264 ms, which 118 requests leave of the period.
  EXPECT_EQ(depthFor(4096, 117), 128U);
  EXPECT_EQ(depthFor(4096, 119), 32U);
}

TEST(Uncontended, IsNotGivenBesideAnInteractiveStream) {
  Schedule schedule = uncontendedSchedule();
  StreamPolicy lookups = guaranteed(5);
  lookups.latencyTarget = 12 * kMillisecond;
  reserve(schedule, lookups);
  const Scene scene(schedule, {.start = Scene::kArrival, .burst = 1, .interval = kSecond});
  EXPECT_EQ(scene.largestBytes[0], kChunk);
  EXPECT_LE(scene.reader.longestLatency, lookups.latencyTarget);
}

}  // namespace
}  // namespace steadio
