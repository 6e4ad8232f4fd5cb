#include <gtest/gtest.h>

#include <utility>

#include "builders.h"

namespace steadio {
namespace {

constexpr Nanos kEmptyFlush = 500 * kMicrosecond;

// Its cache takes a chunk in 50 µs, and a flush then needs `drainTime` for each.
struct CachingDisk {
  CachingDisk(const Schedule& schedule, Nanos drainTime)
      : disk(schedule, [this, drainTime](const Chunk& chunk) {
          if (chunk.request->operation == Operation::kWrite) cachedChunks++;
          if (chunk.request->operation != Operation::kFlush) return 50 * kMicrosecond;
          ownFlushes += chunk.onDevice ? 1 : 0;
          return kEmptyFlush + drainTime * std::exchange(cachedChunks, 0);
        }) {}

  Nanos cachedChunks = 0;
  uint64_t ownFlushes = 0;
  VirtualDisk disk;
};

Schedule cachingSchedule() {
  Schedule schedule = steadySchedule(2);
  schedule.costs.flushCost = kMillisecond;
  return schedule;
}

Schedule withCommitter(Schedule schedule) {
  StreamPolicy commits = guaranteed(10);
  commits.latencyTarget = 100 * kMillisecond;
  schedule.volumes.push_back({.volume = 0, .streams = {StreamPolicy{}, commits}});
  return schedule;
}

const Client kSyncs{.operation = Operation::kFlush, .requestBytes = 0, .burst = 1, .interval = 503 * kMillisecond};

TEST(WriteCache, AnInteractiveFlushNeverFindsMoreThanTwoBatches) {
  CachingDisk cached(withCommitter(cachingSchedule()), 100 * kMicrosecond);
  const Client& syncs = cached.disk.add(kSyncs);
  const Client& bulk = cached.disk.add(flood());
  cached.disk.runUntil(10 * kSecond);
  EXPECT_EQ(syncs.answered, 20U);
  // A batch takes four times the profile's flush. Unflushed, half a second of the flood would take a second.
  EXPECT_LE(syncs.longestLatency, 9 * kMillisecond);
  // With no flush but one at the end, the disk would write 4,166 MiB.
  EXPECT_GT(bulk.answered, 3600U);
}

// 150 times a second, as ext4 makes it of a write that lengthens a file and its fdatasync.
const Client kCommits{.interval = kSecond / 150,
                      .depth = 1,
                      .think = 100 * kMicrosecond,
                      .steps = {{0, Operation::kWrite, 0, 8 << 10},
                                {0, Operation::kWrite, 0, 16 << 10, Origin::kJournal},
                                {0, Operation::kFlush},
                                {0, Operation::kWrite, 0, 4 << 10, Origin::kCommit},
                                {0, Operation::kFlush}}};

Schedule unreservedSchedule() {
  return withTerms(
      {.queueDepth = 2,
       .costs = {.chunkBytes = kChunk, .points = {{{}, {{kChunk, 50 * kMicrosecond}}}}, .flushCost = kEmptyFlush},
       .blocking = 2 * kMillisecond,
       .tradesSlackForSpeed = true});
}

TEST(WriteCache, WithNothingReservedOnlyTheFirstSmallCommitWaitsForWhatFloodsHaveCached) {
  CachingDisk cached(unreservedSchedule(), 100 * kMicrosecond);
  for (VolumeId each = 0; each < 6; each++) cached.disk.add(flood(kFlood + each));
  Client description = kCommits;
  description.start = kSecond;
  description.interval = 200 * kMillisecond;
  Client& commits = cached.disk.add(description);
  // The first second's writes take two to flush.
  cached.disk.runUntil(3100 * kMillisecond);
  EXPECT_GE(commits.answered, 1U);
  commits.longestLatency = 0;
  cached.disk.runUntil(10 * kSecond);
  EXPECT_EQ(commits.answered, 45U);
  // Five commands, each behind two batches and a queue. The floods of one interval would take 400 ms to flush.
  EXPECT_LE(commits.longestLatency, 40 * kMillisecond);
}

TEST(WriteCache, FloodsThatCommitTheirOwnWritesAreNotFlushedInBatches) {
  CachingDisk cached(unreservedSchedule(), kMicrosecond);
  Client bulk = kCommits;
  bulk.interval = 0;
  bulk.steps.front().length = 16 << 20;
  for (bulk.volume = 0; bulk.volume < 2; bulk.volume++) cached.disk.add(bulk);
  cached.disk.runUntil(5 * kSecond);
  EXPECT_GT(cached.disk.scheduler.counters(0, kWriting).commits, 100U);
  EXPECT_EQ(cached.ownFlushes, 0U);
}

uint64_t commitsBesideFloods(uint64_t syncsPerPeriod) {
  constexpr Nanos kWriteTime = 50 * kMicrosecond;
  Schedule schedule{.queueDepth = 2,
                    .costs = {.chunkBytes = kChunk, .points = {{{}, {{kChunk, kWriteTime}}}}, .flushCost = kEmptyFlush},
                    .blocking = 2 * kMillisecond,
                    .bestEffortShare = 0.1};
  StreamPolicy policy = statistical(75, syncsPerPeriod > 0 ? 160 * kMillisecond : 4 * kMillisecond, 3 * kMillisecond);
  policy.syncsPerPeriod = syncsPerPeriod;
  schedule.volumes.push_back({.volume = 0, .streams = {StreamPolicy{}, policy}});
  CachingDisk cached(withTerms(schedule), 100 * kMicrosecond);
  const Client& commits = cached.disk.add(kCommits);
  for (VolumeId each = 0; each < 5; each++) cached.disk.add(flood(kFlood + each));
  cached.disk.runUntil(10 * kSecond);
  const StreamCounters& counters = cached.disk.scheduler.counters(0, kWriting);
  EXPECT_NEAR(counters.syncs, commits.answered, 1);
  EXPECT_NEAR(counters.commits, commits.answered, 1);
  EXPECT_NEAR(counters.transfers - counters.journalWrites, commits.answered, 1);
  return commits.answered;
}

TEST(WriteCache, ReservedSyncsKeepTheirRateBesideFloodsWhereReservedWritesAloneDoNot) {
  EXPECT_GE(commitsBesideFloods(75), 1490U);
  EXPECT_LT(commitsBesideFloods(0), 750U);
}

TEST(WriteCache, FlushesOfReservedWritesDoNotUseUpTheShareOfBestEffort) {
  Schedule schedule = withCommitter(cachingSchedule());
  schedule.bestEffortShare = 0.1;
  // Suspended, so it takes whatever slack there is.
  schedule.volumes.push_back({.volume = 1, .streams = {StreamPolicy{}, statistical(1'000'000, 0, 1)}});
  CachingDisk cached(schedule, 100 * kMicrosecond);
  cached.disk.add(flood(1));
  const Client& reader = cached.disk.add({.volume = 2, .start = kSecond, .depth = 1});
  cached.disk.runUntil(10 * kSecond);
  EXPECT_GT(reader.answered, 400U);
  EXPECT_LT(reader.longestLatency, 50 * kMillisecond);
}

TEST(WriteCache, CostsNextToNothingOnADiskThatHasNothingToFlush) {
  CachingDisk cached(withCommitter(cachingSchedule()), 0);
  const Client& bulk = cached.disk.add(flood());
  cached.disk.runUntil(10 * kSecond);
  EXPECT_GT(bulk.answered, 12'500U * 98 / 100);
}

TEST(WriteCache, IsLeftAloneWhereNoSyncIsPromised) {
  CachingDisk cached(cachingSchedule(), 100 * kMicrosecond);
  cached.disk.add(flood());
  cached.disk.runUntil(kSecond);
  EXPECT_EQ(cached.ownFlushes, 0U);
}

TEST(WriteCache, AVolumeStaysAttachedWhileItsBatchIsFlushedAndHearsOfAFailure) {
  Scheduler scheduler;
  scheduler.setSchedule(withCommitter(cachingSchedule()), 0);
  Request write{1, Operation::kWrite, 0, 3 * kChunk};
  scheduler.enqueue(write, 0);
  for (int chunks = 0; chunks < 2; chunks++) scheduler.complete(scheduler.next(0)->slot, 0, 0);
  const Chunk own = *scheduler.next(0);
  ASSERT_TRUE(own.onDevice);
  ASSERT_EQ(scheduler.complete(scheduler.next(0)->slot, 0, 0), &write);
  EXPECT_FALSE(scheduler.idle(1));
  scheduler.complete(own.slot, EIO, 1);

  Request flush{1, Operation::kFlush, 0, 0};
  scheduler.enqueue(flush, 1);
  scheduler.complete(scheduler.next(1)->slot, 0, 2);
  EXPECT_EQ(flush.progress.error, EIO);
}

Schedule spinningSchedule() {
  Schedule schedule = steadySchedule();
  schedule.tradesSlackForSpeed = true;
  schedule.mechanics = {.ordering = Ordering::kCScan, .capacityBytes = uint64_t{1} << 32, .transferRates = {1e8}};
  return schedule;
}

// It writes one place again and again, so no write continues the last.
const Client kScatter{.volume = kFlood, .operation = Operation::kWrite, .depth = 4};

TEST(WriteCache, ALoneVolumeFillsASpinningDisksUntilAnotherComes) {
  CachingDisk cached(spinningSchedule(), kMicrosecond);
  cached.disk.add(kScatter);
  cached.disk.add({.start = 2 * kSecond, .burst = 1, .interval = 100 * kMillisecond});
  cached.disk.runUntil(kSecond);
  const uint64_t flushes = cached.ownFlushes;
  cached.disk.runUntil(2 * kSecond - 1);
  EXPECT_EQ(cached.ownFlushes, flushes);
  cached.disk.runUntil(3 * kSecond);
  EXPECT_LE(cached.cachedChunks, 1);
}

TEST(WriteCache, AReservationOnASpinningDiskBeginsWhenTheCacheIsEmptyAndKeepsItSo) {
  CachingDisk cached(spinningSchedule(), 100 * kMicrosecond);
  cached.disk.add(kScatter);
  cached.disk.runUntil(kSecond);
  const Nanos backlog = cached.cachedChunks * 100 * kMicrosecond;
  ASSERT_GT(backlog, kPeriod);

  Schedule schedule = spinningSchedule();
  schedule.generation = 1;
  reserve(schedule, guaranteed(5));
  cached.disk.scheduler.setSchedule(schedule, kSecond);
  cached.disk.runUntil(kSecond + backlog);
  EXPECT_EQ(cached.disk.scheduler.generation(), 0U);
  cached.disk.runUntil(kSecond + backlog + 5 * kMillisecond);
  EXPECT_EQ(cached.disk.scheduler.generation(), 1U);
  cached.disk.runUntil(5 * kSecond);
  EXPECT_LE(cached.cachedChunks, 1);
}

}  // namespace
}  // namespace steadio
