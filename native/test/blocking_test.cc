// Programs that wait for each request, beside other reservations.
#include <gtest/gtest.h>

#include "builders.h"

namespace steadio {
namespace {

constexpr Nanos kQuickTime = 100 * kMicrosecond;

Schedule quickSchedule(uint32_t depth) {
  return withTerms({.queueDepth = depth,
                    .costs = {.chunkBytes = kChunk, .points = {{{{kChunk, kQuickTime}}, {{kChunk, kQuickTime}}}}},
                    .blocking = depth * kQuickTime,
                    .bestEffortShare = 0.1});
}

Nanos quickTime(const Chunk&) { return kQuickTime; }

TEST(Blocking, AGreedyReservationThatIsAheadOfItsClockLeavesTheQueueToAProgramThatIsBehind) {
  Schedule schedule = quickSchedule(16);
  const VolumeId blocking = reserve(schedule, statistical(1000, 1000 * kQuickTime, kQuickTime));
  const VolumeId greedy = reserve(schedule, statistical(2500, 2500 * kQuickTime, kQuickTime));
  VirtualDisk disk(schedule, quickTime);
  const Client& neighbour = disk.add(greedyReader(greedy));
  const Client& reader = disk.add({.volume = blocking, .interval = kPeriod / 1000, .depth = 1, .think = kQuickTime});
  uint64_t mostBehind = 0;
  for (uint64_t due = 100; due <= 20'000; due += 100) {
    disk.runUntil(static_cast<Nanos>(due) * reader.interval);
    mostBehind = std::max(mostBehind, due - reader.answered);
  }
  EXPECT_LE(mostBehind, 50U);
  EXPECT_GE(neighbour.answered, 20U * 2500);
}

constexpr uint64_t kRequests = 720;

// Of six readers on a disk whose path they fill. Each could go a tenth faster, and so makes up for a stall.
uint64_t leastAnswered(Nanos start, Nanos end, uint64_t stallEvery) {
  constexpr Nanos kDeviceTime = kQuickTime / 5;
  Schedule schedule = quickSchedule(16);
  schedule.costs.points[kReading] = {{kChunk, kDeviceTime}};
  schedule.costs.pathPoints[kReading] = {{kChunk, kQuickTime}};
  for (int each = 0; each < 6; each++)
    reserve(schedule, statistical(kRequests, kRequests * kQuickTime, 2 * kQuickTime));
  uint64_t commands = 0;
  VirtualDisk disk(schedule,
                   [&](const Chunk&) { return ++commands % stallEvery == 0 ? 10 * kMillisecond : kDeviceTime; });
  std::vector<const Client*> readers(6);
  for (VolumeId volume = 0; volume < readers.size(); volume++) {
    readers[volume] = &disk.add({.volume = volume,
                                 .start = start + (volume + 1) * kQuickTime,
                                 .interval = kPeriod / kRequests,
                                 .depth = 1,
                                 .think = 6 * kQuickTime});
  }
  disk.runUntil(end);
  return std::ranges::min(readers, {}, &Client::answered)->answered;
}

TEST(Blocking, BudgetsThatWereSizedForASlowPathAreNotHeldAgainstTheLowestRank) {
  EXPECT_GE(leastAnswered(0, 20 * kPeriod, 2000), 20 * kRequests * 99 / 100);
}

TEST(Blocking, NorAreThoseOfProgramsThatBeginInTheMiddleOfAPeriod) {
  EXPECT_GE(leastAnswered(3 * kPeriod / 2, 2 * kPeriod, 500), kRequests / 2 * 80 / 100);
}

TEST(Blocking, AQuickProgramThatIsSlowedForSomeMillisecondsIsNotTakenToBeContent) {
  Schedule schedule = quickSchedule(4);
  reserve(schedule, statistical(1250, 1250 * kQuickTime, kQuickTime));
  VirtualDisk disk(schedule, quickTime);
  disk.add(flood());
  Client& reader = disk.add({.interval = kPeriod / 1250, .depth = 1});
  for (Nanos time = 0; time < 20 * kPeriod; time += 50 * kMillisecond) {
    reader.think = 500 * kMicrosecond;
    disk.runUntil(time + 12 * kMillisecond);
    reader.think = kQuickTime;
    disk.runUntil(time + 50 * kMillisecond);
  }
  EXPECT_GE(reader.answered, 20U * 1250 * 995 / 1000);
}

TEST(Blocking, OnAnOverloadedDiskItIsNotPutBehindEveryBacklogAtEachRequest) {
  Schedule schedule = quickSchedule(4);
  // As when all are suspended.
  for (const uint64_t requests : {100U, 4000U, 4000U}) reserve(schedule, statistical(requests, 0, 1));
  VirtualDisk disk(schedule, quickTime);
  const Client& reader = disk.add({.interval = kPeriod / 100, .depth = 1, .think = kMillisecond});
  const Client& neighbour = disk.add(greedyReader(1));
  disk.add(greedyReader(2));
  disk.runUntil(20 * kPeriod);
  EXPECT_GE(reader.answered * 4000 / 100, neighbour.answered * 3 / 4);
}

// Like etcd's puts: a write and a flush, with a think time that a busy processor has stretched.
Client slowCommits(Nanos think) {
  return {.interval = 10 * kMillisecond,
          .depth = 1,
          .think = think,
          .steps = {{0, Operation::kWrite, 0, 4096}, {0, Operation::kFlush}}};
}

// 120 writes and syncs a second, as `recommend` gives for those.
Schedule withCommits(Schedule schedule) {
  StreamPolicy policy = statistical(60, 60 * 10 * kQuickTime, 10 * kQuickTime);
  policy.syncsPerPeriod = 60;
  policy.journaled = false;
  schedule.costs.flushCost = 5 * kQuickTime;
  schedule.volumes.push_back({.volume = 0, .streams = {StreamPolicy{}, policy}});
  return schedule;
}

TEST(Blocking, AProgramThatThinksForMostOfItsTimeGetsItsRateBesideAFlood) {
  for (const Nanos think : {kMillisecond / 2, kMillisecond, 2 * kMillisecond, 3 * kMillisecond}) {
    VirtualDisk disk(withCommits(quickSchedule(40)), quickTime);
    disk.add(flood());
    const Client& commits = disk.add(slowCommits(think));
    disk.runUntil(10 * kSecond);
    EXPECT_GE(commits.answered, 995U) << think;
  }
}

TEST(Blocking, AndBesideReservationsThatKeepTheDiskFull) {
  Schedule schedule = withCommits(quickSchedule(4));
  schedule.bestEffortShare = 0;
  const VolumeId greedy = reserve(schedule, statistical(4950, 4000 * kQuickTime, kQuickTime));
  VirtualDisk disk(schedule, quickTime);
  disk.add(greedyReader(greedy));
  const Client& commits = disk.add(slowCommits(2 * kMillisecond));
  disk.runUntil(10 * kSecond);
  EXPECT_GE(commits.answered, 995U);
}

// 500 syncs a second of five steps each. One takes 0.6 ms on an empty disk.
struct SyncsBesideBacklogs {
  static constexpr uint64_t kSyncs = 250;

  SyncsBesideBacklogs(uint32_t depth, uint64_t backlogRequests, Nanos priceOfSync, Nanos chunkTime)
      : disk(scheduleOf(depth, backlogRequests, priceOfSync),
             [=](const Chunk& chunk) { return chunk.length == kChunk ? chunkTime : kQuickTime / 5; }),
        syncs(disk.add({.interval = kPeriod / kSyncs,
                        .depth = 1,
                        .think = kQuickTime,
                        .steps = {{0, Operation::kWrite, 0, 4096},
                                  {0, Operation::kWrite, 0, 4096, Origin::kJournal},
                                  {0, Operation::kFlush},
                                  {0, Operation::kWrite, 0, 4096, Origin::kCommit},
                                  {0, Operation::kFlush}}})),
        backlog(disk.add(greedyReader(1))) {}

  static Schedule scheduleOf(uint32_t depth, uint64_t backlogRequests, Nanos priceOfSync) {
    Schedule schedule = quickSchedule(depth);
    schedule.costs.points[kWriting] = {{32 << 10, kQuickTime / 5}, {kChunk, kQuickTime}};
    schedule.costs.flushCost = kQuickTime / 5;
    StreamPolicy policy = statistical(kSyncs, static_cast<Nanos>(kSyncs) * priceOfSync, priceOfSync);
    policy.requestBytes = 4096;
    policy.syncsPerPeriod = kSyncs;
    schedule.volumes.push_back({.volume = 0, .streams = {StreamPolicy{}, policy}});
    reserve(schedule, statistical(backlogRequests, static_cast<Nanos>(backlogRequests) * kQuickTime, kQuickTime));
    return schedule;
  }

  // The most syncs that the program is ever behind, in twenty periods.
  uint64_t run() {
    uint64_t mostBehind = 0;
    for (uint64_t due = 1; due <= 20 * kSyncs; due++) {
      disk.runUntil(static_cast<Nanos>(due) * syncs.interval);
      mostBehind = std::max(mostBehind, due - syncs.answered);
    }
    return mostBehind;
  }

  VirtualDisk disk;
  const Client& syncs;
  const Client& backlog;
};

TEST(Blocking, SyncsKeepTheirRateBesideALowerRankOnADiskThatHasSlowedDown) {
  SyncsBesideBacklogs scene(2, 2900, 6 * kQuickTime, 3 * kQuickTime);
  EXPECT_LE(scene.run(), 10U);
  // All that the syncs' price leaves, at a third of the speed.
  EXPECT_GE(scene.backlog.answered, 20U * 3500 / 3);
}

TEST(Blocking, SyncsTakeNoMoreThanTheirPriceFromALowerRank) {
  SyncsBesideBacklogs scene(8, 2900, 2 * kQuickTime, 2 * kQuickTime);
  scene.run();
  // What their price and a blocking time leave, at half the speed.
  EXPECT_GE(scene.backlog.answered, 20U * 4400 / 2);
}

TEST(Blocking, SyncsKeepTheirRateBesideBestEffortThatEarnsPrecedence) {
  SyncsBesideBacklogs scene(8, 2900, 6 * kQuickTime, kQuickTime);
  for (VolumeId volume = kFlood; volume < kFlood + 6; volume++)
    scene.disk.add({.volume = volume, .requestBytes = 4 * kChunk, .depth = 1, .think = 5 * kQuickTime});
  EXPECT_LE(scene.run(), 10U);
  EXPECT_GE(scene.backlog.answered, 20U * 2900 * 99 / 100);
}

TEST(Blocking, AFewRequestsDoNotWaitForAllThatAnOverloadedNeighbourCarriesOver) {
  Schedule schedule = quickSchedule(8);
  schedule.bestEffortShare = 0;
  reserve(schedule, statistical(150, 150 * kQuickTime, kQuickTime));
  const VolumeId greedy = reserve(schedule, statistical(6000, 4800 * kQuickTime, kQuickTime));
  VirtualDisk disk(schedule, quickTime);
  disk.add({.volume = greedy, .depth = 1000});
  const Client& few = disk.add({.burst = 3, .interval = 11 * kMillisecond});
  disk.runUntil(10 * kSecond);
  EXPECT_LE(few.longestLatency, 20 * kMillisecond);
}

}  // namespace
}  // namespace steadio
