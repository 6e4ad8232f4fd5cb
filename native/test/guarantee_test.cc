#include <gtest/gtest.h>

#include <random>

#include "builders.h"

namespace steadio {
namespace {

TEST(Guarantee, AFullDiskServesEveryRequestWithinItsPeriodBesideAFlood) {
  Schedule schedule = steadySchedule();
  for (int stream = 0; stream < 3; stream++) reserve(schedule, guaranteed(83));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(flood());
  std::vector<Client*> clients;
  for (VolumeId volume = 0; volume < 3; volume++) {
    clients.push_back(&disk.add({.volume = volume, .burst = 83, .interval = kPeriod}));
  }
  disk.runUntil(20 * kPeriod);
  for (const Client* client : clients) EXPECT_EQ(client->answeredInInterval, 20U * 83);
}

TEST(Guarantee, WithoutAReservationTheSameRequestsAreLate) {
  VirtualDisk disk(steadySchedule(), steadyTime);
  disk.add(flood());
  const Client& client = disk.add({.burst = 200, .interval = kPeriod});
  disk.runUntil(20 * kPeriod);
  EXPECT_LT(client.answeredInInterval, client.sent / 10);
}

// Random sets that pass the worst-case test, sent at random phases, at worst-case or random service times.
TEST(Guarantee, NoRequestOfARandomAdmittedSetIsLate) {
  for (uint64_t seed = 0; seed < 1000; seed++) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937_64 random(seed);
    const auto below = [&](Nanos bound) { return static_cast<Nanos>(random() % static_cast<uint64_t>(bound)); };
    const Nanos worstCase = 2 * kChunkTime;
    Schedule schedule = steadySchedule(seed % 3 == 0 ? 4 : 1);
    schedule.blocking = schedule.queueDepth * worstCase;
    schedule.bestEffortShare = seed % 2 == 0 ? 0.1 : 0;

    Nanos period = 200 * kMillisecond;
    Nanos free = static_cast<Nanos>(static_cast<double>(period) * (1 - schedule.bestEffortShare)) - schedule.blocking;
    for (int level = 0; level < 3; level++) {
      for (Nanos streams = below(4); streams > 0 && free >= worstCase; streams--) {
        const Nanos requests = 1 + below(free / worstCase);
        reserve(schedule, guaranteed(static_cast<uint64_t>(requests), period, worstCase));
        free -= requests * worstCase;
      }
      const Nanos factor = 2 + below(2);
      period *= factor;
      free = factor * (free / worstCase * worstCase);
    }

    const bool alwaysWorst = seed % 5 < 3;
    VirtualDisk disk(schedule, [&](const Chunk&) { return alwaysWorst ? worstCase : 1 + below(worstCase); });
    disk.add(flood());
    // These pause, and so go first while there is slack.
    for (VolumeId light = kFlood + 1; seed % 4 > 0 && light < kFlood + 9; light++) {
      disk.add({.volume = light, .depth = 1, .think = 2 * worstCase + below(20 * worstCase)});
    }
    for (const VolumePolicy& volume : schedule.volumes) {
      const StreamPolicy& policy = volume.streams[kReading];
      const auto requests = static_cast<uint32_t>(policy.requestsPerPeriod);
      const Nanos start = below(2) == 0 ? 0 : below(policy.period);
      const Nanos spacing = policy.period / requests + 1;
      const bool paced = below(3) == 0;
      disk.add({.volume = volume.volume,
                .start = start,
                .burst = paced ? 1 : requests,
                .interval = paced ? spacing : policy.period});
    }
    disk.runUntil(8 * kSecond);
    for (const VolumePolicy& volume : schedule.volumes) {
      const StreamCounters& counters = disk.scheduler.counters(volume.volume, kReading);
      EXPECT_GT(counters.onTime, 0U);
      EXPECT_EQ(counters.late + counters.bestEffort, 0U) << "volume " << volume.volume;
    }
  }
}

TEST(Guarantee, AGreedyNeighbourWithAReservationTakesNothingFromIt) {
  Schedule schedule = steadySchedule();
  const VolumeId greedy = reserve(schedule, guaranteed(100));
  const VolumeId modest = reserve(schedule, statistical(140, 140 * kChunkTime));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(greedyReader(greedy));
  const Client& client = disk.add({.volume = modest, .burst = 140, .interval = kPeriod});
  disk.runUntil(20 * kPeriod);
  EXPECT_EQ(client.answeredInInterval, 20U * 140);
}

TEST(Guarantee, ASlowStreamIsStoppedByItsBudgetBeforeItHarmsALowerPriority) {
  Schedule schedule = steadySchedule();
  const VolumeId slow = reserve(schedule, statistical(100, 100 * kChunkTime, 10 * kChunkTime));
  const VolumeId other = reserve(schedule, statistical(120, 120 * kChunkTime));
  schedule.blocking = 10 * kChunkTime;
  VirtualDisk disk(schedule, [&](const Chunk& chunk) { return (chunk.request->volume == slow ? 10 : 1) * kChunkTime; });
  disk.add(greedyReader(slow));
  const Client& client = disk.add({.volume = other, .burst = 120, .interval = kPeriod});
  disk.runUntil(20 * kPeriod);
  EXPECT_EQ(client.answeredInInterval, 20U * 120);
  EXPECT_GE(disk.shareOf(slow), 0.4);
}

TEST(Guarantee, WhenTheDiskIsTooSlowTheLowestPriorityIsLateAndNothingIsDropped) {
  Schedule schedule = steadySchedule();
  const VolumeId high = reserve(schedule, guaranteed(100, kPeriod, 2 * kChunkTime));
  const VolumeId low = reserve(schedule, statistical(100, 100 * kChunkTime));
  schedule.blocking = 2 * kChunkTime;
  VirtualDisk disk(schedule, [](const Chunk&) { return 2 * kChunkTime; });
  for (const VolumeId volume : {high, low}) {
    disk.add({.volume = volume, .stop = 10 * kPeriod, .burst = 100, .interval = kPeriod});
  }
  disk.runUntil(20 * kPeriod);
  EXPECT_EQ(disk.scheduler.counters(high, kReading).onTime, 1000U);
  const StreamCounters& starved = disk.scheduler.counters(low, kReading);
  EXPECT_GT(starved.late, 700U);
  EXPECT_EQ(starved.onTime + starved.late, 1000U);
}

TEST(Guarantee, ABlockingReaderGetsItsRateAtAnyQueueDepth) {
  for (const uint32_t depth : {1U, 4U, 16U}) {
    SCOPED_TRACE("depth " + std::to_string(depth));
    Schedule schedule = steadySchedule(depth);
    schedule.bestEffortShare = 0.1;
    reserve(schedule, guaranteed(160));
    VirtualDisk disk(schedule, steadyTime);
    disk.add(flood());
    const Client& reader = disk.add({.interval = kPeriod / 160, .depth = 1, .think = 200 * kMicrosecond});
    disk.runUntil(40 * kPeriod);
    EXPECT_GE(reader.answered, 40U * 160 * 995 / 1000);
    EXPECT_GE(disk.busyTime, disk.now * 9 / 10);
  }
}

TEST(Guarantee, ABlockingReaderThatNeedsNearlyAllOfTheTimeLeavesBestEffortJustItsFloor) {
  Schedule schedule = steadySchedule(8);
  schedule.bestEffortShare = 0.1;
  reserve(schedule, guaranteed(200));
  VirtualDisk disk(schedule, steadyTime);
  const Client& other = disk.add(flood());
  const Client& reader = disk.add({.interval = kPeriod / 200, .depth = 1, .think = 200 * kMicrosecond});
  disk.runUntil(40 * kPeriod);
  EXPECT_GE(reader.answered, 40U * 200 * 995 / 1000);
  EXPECT_GE(static_cast<Nanos>(other.answered * 16) * kChunkTime, disk.now * 99 / 1000);
}

TEST(Guarantee, ABlockingReaderMakesUpForAStall) {
  Schedule schedule = steadySchedule(4);
  reserve(schedule, guaranteed(150));
  uint64_t commands = 0;
  VirtualDisk disk(schedule, [&](const Chunk&) { return ++commands % 1000 == 0 ? kPeriod / 4 : kChunkTime; });
  disk.add(flood());
  const Client& reader = disk.add({.interval = kPeriod / 150, .depth = 1, .think = 200 * kMicrosecond});
  disk.runUntil(100 * kPeriod);
  EXPECT_GE(reader.answered, 100U * 150 * 995 / 1000);
}

TEST(Guarantee, ABlockingReaderGetsItsRateBesideAReservationThatBursts) {
  Schedule schedule = steadySchedule();
  const VolumeId bursting = reserve(schedule, guaranteed(120));
  const VolumeId blocking = reserve(schedule, statistical(100, 100 * kChunkTime));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(flood());
  const Client& burster = disk.add({.volume = bursting, .burst = 120, .interval = kPeriod});
  const Client& reader = disk.add({.volume = blocking, .interval = kPeriod / 100, .depth = 1, .think = 200'000});
  disk.runUntil(40 * kPeriod);
  EXPECT_EQ(burster.answeredInInterval, 40U * 120);
  EXPECT_GE(reader.answered, 40U * 100 * 99 / 100);
}

TEST(Guarantee, SmallerRequestsGetTheSameTimeAndFewerBytes) {
  Schedule schedule = steadySchedule();
  schedule.costs.points[kReading] = {{4096, kChunkTime / 2}, {kChunk, kChunkTime}};
  reserve(schedule, guaranteed(200));
  VirtualDisk disk(schedule, [](const Chunk& chunk) { return chunk.length == 4096 ? kChunkTime / 2 : kChunkTime; });
  for (VolumeId volume = kFlood; volume < kFlood + 50; volume++) disk.add(flood(volume));
  disk.add({.requestBytes = 4096, .depth = 8});
  disk.runUntil(20 * kPeriod);
  EXPECT_NEAR(disk.shareOf(0), 0.8, 0.01);
}

}  // namespace
}  // namespace steadio
