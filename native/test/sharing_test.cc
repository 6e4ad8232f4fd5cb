#include <gtest/gtest.h>

#include "builders.h"

namespace steadio {
namespace {

TEST(Sharing, AnIdleReservationCostsTheOthersNothing) {
  Schedule schedule = steadySchedule();
  reserve(schedule, guaranteed(240));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(flood());
  disk.runUntil(10 * kPeriod);
  EXPECT_DOUBLE_EQ(disk.shareOf(kFlood), 1);
}

TEST(Sharing, AReservationThatIsHardlyUsedCostsLittleMoreThanItsRequests) {
  Schedule schedule = steadySchedule();
  reserve(schedule, guaranteed(240));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(flood());
  disk.add({.depth = 1, .think = 99 * kMillisecond});
  disk.runUntil(20 * kPeriod);
  EXPECT_GE(disk.shareOf(kFlood), 0.95);
}

TEST(Sharing, ABlockingReaderBelowItsRateIsNotWaitedFor) {
  for (const uint32_t depth : {1U, 4U}) {
    Schedule schedule = steadySchedule(depth);
    reserve(schedule, guaranteed(200));
    VirtualDisk disk(schedule, steadyTime);
    disk.add(flood());
    disk.add({.interval = kPeriod / 25, .depth = 1, .think = 200 * kMicrosecond});
    disk.runUntil(20 * kPeriod);
    EXPECT_GE(disk.busyTime, disk.now * 95 / 100) << depth;
  }
}

TEST(Sharing, AReaderAtItsRateIsNotWaitedForBecauseOfAnEarlierPause) {
  Schedule schedule = steadySchedule(4);
  reserve(schedule, guaranteed(100));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(flood());
  disk.add({.stop = kPeriod / 10, .depth = 1});
  const Client& reader = disk.add({.start = kPeriod, .interval = kPeriod / 100, .depth = 1, .think = 200'000});
  disk.runUntil(41 * kPeriod);
  EXPECT_GE(reader.answered, 40U * 100 * 995 / 1000);
  EXPECT_GE(disk.busyTime, disk.now * 95 / 100);
}

TEST(Sharing, VolumesShareDiskTimeByWeightWhateverTheirDepth) {
  Schedule schedule = steadySchedule();
  schedule.volumes = {{.volume = 0, .weight = 300}};
  VirtualDisk disk(schedule, [](const Chunk& chunk) { return (chunk.request->volume == 0 ? 3 : 1) * kChunkTime; });
  disk.add({.volume = 0, .depth = 2});
  disk.add(flood());
  disk.runUntil(20 * kSecond);
  EXPECT_NEAR(disk.shareOf(0), 0.75, 0.01);
  EXPECT_NEAR(disk.shareOf(kFlood), 0.25, 0.01);
}

TEST(Sharing, AVolumeThatWasIdleHasSavedNothingUp) {
  VirtualDisk disk(steadySchedule(), steadyTime);
  disk.add(flood());
  disk.add({.start = 10 * kSecond, .depth = 64});
  disk.runUntil(12 * kSecond);
  EXPECT_NEAR(disk.shareOf(0) * 12, 1, 0.01);
}

TEST(Sharing, BestEffortIsServedThroughoutAPeriodThatReservationsFill) {
  Schedule schedule = steadySchedule();
  schedule.bestEffortShare = 0.1;
  reserve(schedule, guaranteed(224));
  VirtualDisk disk(schedule, steadyTime);
  disk.add({.burst = 224, .interval = kPeriod});
  Client& other = disk.add({.volume = kFlood, .depth = 1});
  // In the first period it has precedence, and uses up the slack early.
  disk.runUntil(2 * kPeriod);
  other.longestLatency = 0;
  disk.runUntil(20 * kPeriod);
  EXPECT_GE(disk.shareOf(kFlood), 0.1);
  EXPECT_LE(other.longestLatency, 12 * kChunkTime);
  EXPECT_EQ(disk.scheduler.counters(0, kReading).late, 0U);
}

TEST(Sharing, AGapEarnsPrecedenceOnlyIfTheRequestWasNotWaitingInTheKernel) {
  for (const bool followsOn : {false, true}) {
    Schedule schedule = steadySchedule();
    reserve(schedule, guaranteed(50));
    Scheduler scheduler;
    scheduler.setSchedule(schedule, 0);
    Request reserved{0, Operation::kRead, 0, kChunk};
    Request bestEffort{kFlood, Operation::kRead, 0, kChunk, Origin::kProgram, followsOn};
    scheduler.enqueue(reserved, 0);
    scheduler.enqueue(bestEffort, 0);
    EXPECT_EQ(scheduler.next(0)->request, followsOn ? &reserved : &bestEffort);
  }
}

TEST(Sharing, AReservationMayUseWhatIsLeftBeyondItsFloor) {
  Schedule schedule = steadySchedule();
  reserve(schedule, guaranteed(10));
  VirtualDisk disk(schedule, steadyTime);
  disk.add(greedyReader(0));
  disk.runUntil(10 * kPeriod);
  EXPECT_DOUBLE_EQ(disk.shareOf(0), 1);
  EXPECT_EQ(disk.scheduler.counters(0, kReading).late, 0U);
}

TEST(Sharing, AVolumesOwnWritesDoNotStarveItsReads) {
  VirtualDisk disk(steadySchedule(), steadyTime);
  disk.add(flood(0));
  const Client& reader = disk.add({.volume = 0, .depth = 1});
  disk.runUntil(kSecond);
  EXPECT_LE(reader.longestLatency, 3 * kChunkTime);
}

TEST(Sharing, ALimitCapsAStreamAndLeavesTheRestToOthers) {
  for (const uint64_t requests : {0U, 25U, 50U}) {
    Schedule schedule = steadySchedule();
    StreamPolicy policy = guaranteed(requests);
    policy.limitBytesPerSecond = 100 * kChunk;
    reserve(schedule, policy);
    VirtualDisk disk(schedule, steadyTime);
    const Client& limited = disk.add(greedyReader(0));
    disk.add({.volume = kFlood, .start = 10 * kSecond, .depth = 4});
    disk.runUntil(20 * kSecond);
    EXPECT_NEAR(static_cast<double>(limited.answered), 2000, 20) << requests;
    EXPECT_NEAR(disk.shareOf(kFlood), 0.4, 0.01) << requests;
  }
}

TEST(Sharing, ALimitInRequestsCountsEachOnceWhateverItsSizeAndTheLowerOfTwoLimitsHolds) {
  const auto answered = [](uint64_t requestBytes, uint64_t limitBytesPerSecond) {
    Schedule schedule = steadySchedule();
    const StreamPolicy policy{.limitBytesPerSecond = limitBytesPerSecond, .limitRequestsPerSecond = 30};
    schedule.volumes.push_back({.volume = 0, .streams = {{policy, {}}}});
    VirtualDisk disk(schedule, steadyTime);
    const Client& limited = disk.add({.volume = 0, .requestBytes = requestBytes, .depth = 4});
    disk.runUntil(10 * kSecond);
    return static_cast<double>(limited.answered);
  };
  EXPECT_NEAR(answered(4096, 0), 300, 5);
  EXPECT_NEAR(answered(3 * kChunk, 0), 300, 5);
  EXPECT_NEAR(answered(kChunk, 60 * kChunk), 300, 5);
  EXPECT_NEAR(answered(3 * kChunk, 60 * kChunk), 200, 5);
}

// The kernel holds a volume's reads back while it waits for one of these.
TEST(Sharing, AFlushOrDiscardAheadOfReservedReadsOvertakesItsVolumesLimitedWritesAndAllFloods) {
  const auto longestWait = [](Operation operation, uint64_t reservedReads) {
    Schedule schedule = steadySchedule();
    const VolumeId own = reserve(schedule, guaranteed(reservedReads));
    schedule.volumes[own].streams[kWriting].limitBytesPerSecond = 1 << 20;
    VirtualDisk disk(schedule, steadyTime);
    disk.add({.volume = own, .operation = Operation::kWrite, .depth = 32});
    for (VolumeId each = 0; each < 6; each++) disk.add(flood(kFlood + each));
    const uint64_t bytes = operation == Operation::kZero ? 1 << 20 : 0;
    const Client& client = disk.add(
        {.volume = own, .operation = operation, .requestBytes = bytes, .depth = 1, .think = 33 * kMillisecond});
    disk.runUntil(10 * kSecond);
    EXPECT_LE(disk.scheduler.counters(own, kWriting).bytes, 11U << 20);
    return client.longestLatency;
  };
  for (const Operation operation : {Operation::kFlush, Operation::kZero}) {
    EXPECT_LE(longestWait(operation, 10), 2 * kChunkTime);
    EXPECT_GT(longestWait(operation, 0), kSecond);
  }
}

TEST(Sharing, AFewReadsAheadOfReservedWritesDoNotWaitForTheirWeightButReadsWithoutEndDo) {
  const auto readsIn = [](Nanos time, uint64_t reservedWrites) {
    Schedule schedule = steadySchedule();
    schedule.volumes = {{.volume = 0, .weight = 1, .streams = {StreamPolicy{}, guaranteed(reservedWrites)}},
                        {.volume = kFlood, .weight = 10000}};
    VirtualDisk disk(schedule, steadyTime);
    disk.add(flood());
    const Client& reader = disk.add({.volume = 0, .depth = 1, .think = 50 * kMicrosecond});
    disk.runUntil(time);
    return reader.answered;
  };
  EXPECT_GE(readsIn(100 * kMillisecond, 10), 16U);
  EXPECT_LE(readsIn(10 * kSecond, 10), 18U);
  EXPECT_EQ(readsIn(10 * kSecond, 0), 1U);
}

TEST(Sharing, ExpeditedReadsKeepToTheirLimitAndLeaveTheirVolumesWritesEveryOtherTurn) {
  for (const uint64_t limit : {0U, 50U}) {
    Schedule schedule = steadySchedule();
    schedule.volumes = {{.volume = 0, .streams = {StreamPolicy{.limitBytesPerSecond = limit * kChunk}, guaranteed(1)}}};
    VirtualDisk disk(schedule, steadyTime);
    disk.add(flood(0));
    const Client& reader = disk.add({.volume = 0, .depth = 1});
    disk.runUntil(10 * kSecond);
    EXPECT_NEAR(static_cast<double>(reader.answered), limit > 0 ? 500 : 2500, 25) << limit;
  }
}

TEST(Sharing, FlushesWithoutEndTakeNoReservationAndLeaveBestEffortItsTurns) {
  Schedule schedule = steadySchedule();
  const VolumeId own = reserve(schedule, guaranteed(1));
  const VolumeId other = reserve(schedule, guaranteed(150));
  VirtualDisk disk(schedule, steadyTime);
  disk.add({.volume = own, .operation = Operation::kFlush, .requestBytes = 0, .depth = 1, .think = 50 * kMicrosecond});
  const Client& reads = disk.add({.volume = other, .burst = 150, .interval = kPeriod});
  disk.add(flood());
  disk.runUntil(10 * kSecond);
  EXPECT_EQ(reads.answeredInInterval, 3000U);
  EXPECT_GT(disk.shareOf(kFlood), 0.1);
}

}  // namespace
}  // namespace steadio
