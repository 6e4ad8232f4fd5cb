#include <gtest/gtest.h>

#include <utility>

#include "builders.h"

namespace steadio {
namespace {

constexpr uint32_t kDepth = 4;
constexpr uint64_t kSmall = kChunk / 8;

// A command's time goes by its size.
Nanos timeBySize(const Chunk& chunk) { return kChunkTime * static_cast<Nanos>(chunk.length) / Nanos{kChunk}; }

Schedule deepSchedule() {
  Schedule schedule = steadySchedule(kDepth);
  for (auto& points : schedule.costs.points) points.insert(points.begin(), {kSmall, kChunkTime / 8});
  schedule.tradesSlackForSpeed = true;
  return schedule;
}

Client busy(VolumeId volume, uint64_t requestBytes, uint32_t depth = 200) {
  return {.volume = volume, .requestBytes = requestBytes, .depth = depth};
}

// The least and the most chunks in flight, over the next second.
std::pair<uint32_t, uint32_t> depths(VirtualDisk& disk) {
  std::pair<uint32_t, uint32_t> range{kMaxQueueDepth, 0};
  for (const Nanos end = disk.now + kSecond; disk.now < end;) {
    disk.runUntil(disk.now + kMillisecond);
    range = {std::min(range.first, disk.scheduler.chunksInFlight()),
             std::max(range.second, disk.scheduler.chunksInFlight())};
  }
  return range;
}

// Runs floods, and then a reader on volume 0 beside them.
struct Scene {
  Scene(const Schedule& schedule, const Client& newcomer, VolumeId floods)
      : disk(schedule, timeBySize), reader(disk.add(newcomer)) {
    for (VolumeId each = 0; each < floods; each++) disk.add(flood(kFlood + each));
    disk.runUntil(kSecond);
    deepest = depths(disk).second;
    disk.runUntil(2 * newcomer.start);
  }

  static constexpr Nanos kArrival = 3 * kSecond + 123 * kMillisecond;
  VirtualDisk disk;
  const Client& reader;
  // Before the reader came.
  uint32_t deepest = 0;
};

TEST(InFlight, RequestsGoWholeWhileNoOtherVolumeIsAwake) {
  uint64_t largest = 0;
  VirtualDisk disk(deepSchedule(), [&](const Chunk& chunk) {
    largest = std::max(largest, chunk.length);
    return timeBySize(chunk);
  });
  disk.add(flood());
  disk.add({.start = kSecond, .stop = 2 * kSecond, .burst = 1, .interval = 100 * kMillisecond});
  for (const auto& [until, bytes] : {std::pair(1, 16 * kChunk), std::pair(2, kChunk), std::pair(4, 16 * kChunk)}) {
    disk.runUntil(until * kSecond);
    EXPECT_EQ(std::exchange(largest, 0), bytes) << until;
  }
}

TEST(InFlight, AnyNumberOfBusyVolumesGetTheDepthOfOne) {
  for (const auto& [bytes, depth] : {std::pair(kChunk, 32U), std::pair(kSmall, 128U)}) {
    for (const VolumeId volumes : {1, 2, 10}) {
      VirtualDisk disk(deepSchedule(), timeBySize);
      for (VolumeId id = 0; id < volumes; id++) disk.add(busy(id, bytes));
      disk.runUntil(kSecond);
      EXPECT_EQ(depths(disk), std::pair(depth, depth)) << volumes;
    }
  }
}

TEST(InFlight, WeightsHoldAlthoughAllRequestsWouldFitIntoTheQueue) {
  Schedule schedule = deepSchedule();
  schedule.volumes = {{.volume = 0, .weight = 100}, {.volume = 1, .weight = 300}};
  VirtualDisk disk(schedule, timeBySize);
  for (const VolumeId id : {0, 1}) disk.add(busy(id, kChunk, 16));
  disk.runUntil(20 * kSecond);
  EXPECT_NEAR(disk.shareOf(0), 0.25, 0.02);
  EXPECT_NEAR(disk.shareOf(1), 0.75, 0.02);
}

TEST(InFlight, AVolumeThatIsBehindItsShareWaitsForOneDeepQueueOnly) {
  Scene scene(deepSchedule(), {.start = Scene::kArrival, .burst = 1, .interval = 100 * kMillisecond}, 2);
  EXPECT_EQ(scene.deepest, 32U);
  EXPECT_LE(scene.reader.longestLatency, (Tuning{}.deepestQueues * kDepth + 2) * kChunkTime);
  const Client& later = scene.disk.add({.start = scene.disk.now, .burst = 1, .interval = 100 * kMillisecond});
  scene.disk.runUntil(scene.disk.now + kSecond);
  EXPECT_LE(later.longestLatency, (kDepth + 2) * kChunkTime);
}

TEST(InFlight, AFloorThatIsAwakeBearsTheTimeOfTheProfilesQueue) {
  const auto mostBeside = [](const StreamPolicy& policy, uint64_t bytes) {
    Schedule schedule = deepSchedule();
    reserve(schedule, policy);
    VirtualDisk disk(schedule, timeBySize);
    disk.add({.stop = 3 * kSecond, .burst = 1, .interval = 100 * kMillisecond});
    disk.add(busy(kFlood, bytes));
    disk.runUntil(kSecond);
    const uint32_t whileAwake = depths(disk).second;
    disk.runUntil(5 * kSecond);
    return std::pair(whileAwake, depths(disk).second);
  };
  EXPECT_EQ(mostBeside(statistical(5, 5 * kChunkTime), kChunk), std::pair(4U, 32U));
  EXPECT_EQ(mostBeside(statistical(5, 5 * kChunkTime), kSmall), std::pair(32U, 128U));
  EXPECT_EQ(mostBeside(guaranteed(5), kSmall), std::pair(4U, 128U));
}

TEST(InFlight, AReservedVolumeHasADeepQueueWhileItsNeighboursSleep) {
  Schedule schedule = deepSchedule();
  reserve(schedule, guaranteed(5));
  VirtualDisk disk(schedule, timeBySize);
  disk.add(busy(0, kChunk));
  disk.runUntil(kSecond);
  EXPECT_EQ(depths(disk), std::pair(32U, 32U));
}

TEST(InFlight, MakesNoStreamLateThatWakesHoweverMuchIsReserved) {
  for (uint32_t requests = 6; requests <= 246; requests += 12) {
    for (Nanos phase = 0; phase < kPeriod; phase += 71 * kMillisecond) {
      Schedule schedule = deepSchedule();
      reserve(schedule, guaranteed(requests));
      // It falls asleep between its bursts.
      const Client bursts{.start = Scene::kArrival + phase, .burst = requests, .interval = 4 * kPeriod};
      for (const VolumeId floods : {1, 3}) {
        const Scene scene(schedule, bursts, floods);
        EXPECT_EQ(scene.deepest > kDepth, requests <= 238) << requests;
        EXPECT_LE(scene.reader.longestLatency, kPeriod) << requests << " at " << phase;
      }
    }
  }
}

TEST(InFlight, IsNoMoreThanALatencyTargetHasToSpare) {
  for (Nanos target = 12 * kMillisecond; target < 200 * kMillisecond; target += 7 * kMillisecond) {
    Schedule schedule = deepSchedule();
    StreamPolicy lookups = guaranteed(5);
    lookups.latencyTarget = target;
    reserve(schedule, lookups);
    const Scene scene(schedule, {.start = Scene::kArrival, .burst = 1, .interval = 3 * kPeriod}, 2);
    EXPECT_EQ(scene.deepest > kDepth, target > 26 * kMillisecond) << target;
    EXPECT_LE(scene.reader.longestLatency, target);
  }
}

TEST(InFlight, AReservationBeginsOnceTheDeepQueueHasDrained) {
  VirtualDisk disk(deepSchedule(), timeBySize);
  disk.add(busy(kFlood, kChunk));
  disk.runUntil(kSecond);
  Schedule schedule = deepSchedule();
  schedule.generation = 1;
  reserve(schedule, guaranteed(246));
  disk.scheduler.setSchedule(schedule, kSecond);
  while (disk.scheduler.generation() == 0) disk.runUntil(disk.now + kMillisecond);
  EXPECT_EQ(disk.now, kSecond + (32 - kDepth) * kChunkTime);

  const Client& reader = disk.add({.start = disk.now, .burst = 246, .interval = kPeriod});
  disk.runUntil(5 * kSecond);
  EXPECT_LE(reader.longestLatency, kPeriod);
}

}  // namespace
}  // namespace steadio
