#include <gtest/gtest.h>

#include <random>
#include <set>

#include "engine_rig.h"

namespace steadio {
namespace {

constexpr uint32_t kPage = 4096;

size_t takeReplies(const FakeConnection& connection) {
  size_t count = 0;
  while (connection.nextReply()) count++;
  return count;
}

// The kernel's numbers are even.
void sendReads(const FakeConnection& connection, uint64_t count) {
  for (uint64_t page = 0; page < count; page++) connection.sendRead(2 * (page + 1), kPage, page * kPage);
}

// Each page is filled with a byte of its own.
Descriptor patternedImage(char first) {
  Descriptor image = memoryImage();
  for (int page = 0; page < 64; page++) {
    checked(pwrite(image.get(), std::string(kPage, static_cast<char>(first + page)).data(), kPage, off_t{page} * kPage),
            "fill an image");
  }
  return image;
}

// The pages whose reads have been answered with their own data.
std::multiset<uint64_t> pagesAnswered(const FakeConnection& connection, char first) {
  std::multiset<uint64_t> pages;
  while (const auto reply = connection.nextReply()) {
    if (reply->header.unique % 2 == 1) continue;
    const uint64_t page = reply->header.unique / 2 - 1;
    EXPECT_EQ(reply->body, std::string(kPage, static_cast<char>(first + page))) << page;
    pages.insert(page);
  }
  return pages;
}

std::multiset<uint64_t> firstPages(uint64_t count) {
  std::multiset<uint64_t> pages;
  while (count-- > 0) pages.insert(count);
  return pages;
}

struct Case {
  std::string name;
  Schedule schedule;
  bool seeks;
  Direction reserved;
};

// Volume 0 has each kind of reservation, on each kind of disk.
std::vector<Case> reservedCases(uint32_t depth) {
  StreamPolicy interactive = guaranteed(50);
  interactive.latencyTarget = 200 * kMillisecond;
  interactive.burst = 8;
  std::vector<Case> cases;
  for (const bool seeks : {false, true}) {
    for (const StreamPolicy& policy : {guaranteed(50), interactive}) {
      for (const Direction direction : {kReading, kWriting}) {
        Schedule schedule = seeks ? seekingSchedule(Ordering::kCScan) : steadySchedule(depth);
        schedule.volumes.emplace_back().streams[direction] = policy;
        const std::string name = std::string(seeks ? "seeking, " : "flash, ") +
                                 (policy.latencyTarget > 0 ? "interactive " : "guaranteed ") +
                                 (direction == kReading ? "reader" : "writer");
        cases.push_back({name, schedule, seeks, direction});
      }
    }
  }
  return cases;
}

TEST(Engine, AnswersEachRequestOnceWithItsOwnDataWhateverOrderTheDiskWorksIn) {
  std::mt19937 random(testing::UnitTest::GetInstance()->random_seed());
  for (const Case& each : reservedCases(8)) {
    SCOPED_TRACE(each.name);
    const FakeConnection first, second;
    EngineRig rig(each.schedule);
    rig.attach("first", first, patternedImage('A'));
    rig.attach("second", second, patternedImage('a'));
    sendReads(first, 20);
    sendReads(second, 20);
    for (int ended = 0; ended < 40; ended++) {
      rig.turnUntil([&] { return !rig.io.held.empty(); });
      rig.io.end(random() % rig.io.held.size());
      if (random() % 3 == 0) rig.engine->turn();
    }
    rig.engine->drain();
    EXPECT_EQ(pagesAnswered(first, 'A'), firstPages(20));
    EXPECT_EQ(pagesAnswered(second, 'a'), firstPages(20));
    EXPECT_TRUE(rig.fuse.arena().unanswered(first.server()).empty());
  }
}

// Lets all that is in flight end, while one more request waits. Returns how many of them had been answered when the
// disk got that one.
size_t answersBeforeNextCommand(EngineRig& rig, const FakeConnection& connection, size_t inFlight) {
  sendReads(connection, inFlight + 1);
  rig.turnUntil([&] { return rig.io.held.size() == inFlight; });
  std::optional<size_t> answers;
  rig.io.onCommand = [&](const auto&) { answers = takeReplies(connection); };
  rig.io.endAll();
  rig.turnUntil([&] { return answers.has_value(); });
  return answers.value_or(0);
}

TEST(Engine, AReservedVolumesAnswerWaitsForNoFurtherCommand) {
  for (const Case& each : reservedCases(1)) {
    const FakeConnection reserved;
    EngineRig rig(each.schedule);
    rig.attach("reserved", reserved);
    EXPECT_EQ(answersBeforeNextCommand(rig, reserved, 1), 1U) << each.name;
  }
}

TEST(Engine, TheDiskDoesNotStandIdleWhileBestEffortIsAnswered) {
  constexpr uint32_t kDepth = 3 * kBatchRequests;
  for (const Case& each : reservedCases(kDepth)) {
    // There, a full queue would cost the reader its latency.
    if (!each.seeks && each.reserved == kReading) continue;
    const FakeConnection reserved, busy;
    EngineRig rig(each.schedule);
    rig.attach("reserved", reserved);
    rig.attach("busy", busy);
    const size_t inFlight = each.seeks ? 1 : kDepth;
    EXPECT_LE(answersBeforeNextCommand(rig, busy, inFlight), inFlight / 2) << each.name;
  }
}

TEST(Engine, OneVolumesBurstDoesNotKeepAnotherFromTheDisk) {
  const FakeConnection busy, quiet;
  EngineRig rig(steadySchedule(64));
  rig.attach("busy", busy);
  rig.attach("quiet", quiet);
  sendReads(busy, 40);
  constexpr uint64_t kQuietOffset = 512 << 10;
  quiet.sendRead(2, kPage, kQuietOffset);
  rig.turnUntil([&] { return rig.io.held.size() == 41; });
  EXPECT_LT(std::ranges::find(rig.io.held, kQuietOffset, &DiskIo::Command::offset) - rig.io.held.begin(), 20);
}

TEST(Engine, DetachingAnswersWhatWasTakenAndOnlyThenClosesTheImage) {
  const FakeConnection leaving, next;
  EngineRig rig(steadySchedule(2));
  rig.attach("volume", leaving, patternedImage('A'));
  sendReads(leaving, 5);
  rig.turnUntil([&] { return rig.io.held.size() == 2; });
  const int image = rig.io.held[0].fd;

  int detached = 0;
  for (int caller = 0; caller < 2; caller++) rig.engine->detach("volume", [&] { detached++; });
  leaving.sendRead(100, kPage);
  for (int ended = 0; ended < 5; ended++) {
    rig.turnUntil([&] { return !rig.io.held.empty(); });
    EXPECT_EQ(detached, 0);
    EXPECT_THROW(rig.engine->forget("volume"), std::logic_error);
    EXPECT_THROW(rig.attach("volume", next), std::logic_error);
    rig.io.end(0);
  }
  rig.turnUntil([&] { return detached == 2; });
  EXPECT_EQ(fcntl(image, F_GETFD), -1);
  EXPECT_EQ(pagesAnswered(leaving, 'A'), firstPages(5));

  // What came after the detach has stayed in the connection.
  rig.attach("volume", leaving);
  rig.turnUntil([&] { return !rig.io.held.empty(); });
  rig.io.endAll();
  rig.engine->drain();
  EXPECT_EQ(leaving.nextReply().value_or(FakeConnection::Reply{}).header.unique, 100U);
}

TEST(Engine, AVolumeIsForgottenAndItsIdReusedWhileANeighboursCommandIsInFlight) {
  for (const Case& each : reservedCases(4)) {
    SCOPED_TRACE(each.name);
    const FakeConnection leaving, staying, coming;
    EngineRig rig(each.schedule);
    rig.attach("leaving", leaving);
    rig.attach("staying", staying, patternedImage('A'));
    sendReads(leaving, 1);
    rig.turnUntil([&] { return !rig.io.held.empty(); });
    rig.io.endAll();
    sendReads(staying, 6);
    bool isDetached = false;
    rig.engine->detach("leaving", [&] { isDetached = true; });
    rig.turnUntil([&] { return isDetached && !rig.io.held.empty(); });
    rig.engine->forget("leaving");
    rig.attach("coming", coming, patternedImage('a'));
    sendReads(coming, 2);
    for (int ended = 0; ended < 8; ended++) {
      rig.turnUntil([&] { return !rig.io.held.empty(); });
      rig.io.end(0);
    }
    rig.engine->drain();
    EXPECT_EQ(pagesAnswered(staying, 'A'), firstPages(6));
    EXPECT_EQ(pagesAnswered(coming, 'a'), firstPages(2));
    const Snapshot snapshot = rig.engine->disk().snapshot();
    ASSERT_EQ(snapshot.volumes.size(), 2U);
    EXPECT_EQ(snapshot.volumes[0].streams[kReading].bytes, 2 * kPage);
  }
}

TEST(Engine, AVolumeCanBeDetachedWhileItIsStillBeingOpened) {
  const FakeConnection connection;
  EngineRig rig;
  attachFuse(*rig.engine, rig.fuse, "volume", memoryImage(), connection, nullptr);
  EXPECT_THROW(rig.fuse.releaseConnection(connection.server()), std::logic_error);
  bool isDetached = false;
  rig.engine->detach("volume", [&] { isDetached = true; });
  rig.turnUntil([&] { return isDetached; });
  EXPECT_FALSE(rig.engine->disk().snapshot().volumes.at(0).attached);
}

TEST(Engine, AFailedAttachLeavesTheNameAndTheConnectionFree) {
  const FakeConnection connection;
  EngineRig rig;
  EXPECT_THROW(rig.attach("volume", connection, Descriptor::copyOf(connection.server())), std::system_error);
  EXPECT_NO_THROW(rig.fuse.releaseConnectionsBut({}));
  EXPECT_NO_THROW(rig.attach("volume", connection));
}

TEST(Engine, ASuccessorAnswersWhatWasTakenAndNotAnswered) {
  const FakeConnection connection;
  EngineRig dying(steadySchedule(2));
  dying.attach("volume", connection, patternedImage('A'));
  sendReads(connection, 5);
  dying.turnUntil([&] { return dying.io.held.size() == 2; });
  dying.io.end(1);
  dying.engine->turn();
  dying.engine.reset();

  EngineRig rig(steadySchedule(8), std::move(dying.arena));
  rig.attach("volume", connection, patternedImage('A'));
  rig.turnUntil([&] { return rig.io.held.size() == 4; });
  rig.io.endAll();
  rig.engine->drain();
  EXPECT_EQ(pagesAnswered(connection, 'A'), firstPages(5));
}

TEST(Engine, ReleasesWhatWasLeftOfOneConnectionUnlessItIsAttached) {
  const FakeConnection connection;
  const uint64_t attached = connection.server(), ended = 1001, waiting = 1002;
  Descriptor memory = RequestArena::create();
  {
    RequestArena predecessor(memory.get());
    for (const uint64_t key : {ended, ended, waiting}) predecessor.take(key).record->head.header.len = sizeof(FuseHead);
  }
  EngineRig rig(steadySchedule(), std::move(memory));
  rig.attach("volume", connection);
  EXPECT_THROW(rig.fuse.releaseConnection(attached), std::logic_error);
  for (const uint64_t key : {ended, ended, waiting + 1}) rig.fuse.releaseConnection(key);

  RequestArena successor(rig.arena.get());
  EXPECT_EQ(successor.unanswered(ended).size(), 0U);
  EXPECT_EQ(successor.unanswered(waiting).size(), 1U);
}

}  // namespace
}  // namespace steadio
