#include <gtest/gtest.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>

#include "../engine/frontends/fuse/request_arena.h"

namespace steadio {
namespace {

// As the kernel would.
RequestArena::Entry& receiveWrite(RequestArena& arena, uint64_t connection, uint64_t unique, uint32_t bytes) {
  RequestArena::Entry& entry = arena.take(connection);
  FuseHead& head = entry.record->head;
  fuse_write_in write{};
  write.size = bytes;
  std::memcpy(head.arguments.data(), &write, sizeof write);
  head.header.opcode = FUSE_WRITE;
  head.header.unique = unique;
  head.header.len = sizeof head + bytes;
  std::array<iovec, kMaxBuffers> buffers;
  for (const iovec& buffer : std::span(buffers).first(arena.buffersOf(entry, 0, bytes, buffers))) {
    std::memset(buffer.iov_base, static_cast<int>(unique), buffer.iov_len);
  }
  arena.trim(entry);
  return entry;
}

int lastByteOf(RequestArena& arena, const RequestArena::Entry& entry, uint32_t bytes) {
  std::array<iovec, 1> buffer;
  arena.buffersOf(entry, bytes - 1, 1, buffer);
  return *static_cast<unsigned char*>(buffer[0].iov_base);
}

TEST(Arena, ASuccessorFindsWhatWasNotAnsweredInOrderAndWithItsData) {
  const Descriptor memory = RequestArena::create();
  {
    RequestArena arena(memory.get());
    RequestArena::Entry& answered = receiveWrite(arena, 7, 1, 4096);
    receiveWrite(arena, 7, 2, 1 << 20);
    receiveWrite(arena, 8, 3, 4096);
    arena.release(answered);
    receiveWrite(arena, 7, 4, 100'000);
    arena.take(7);
  }
  RequestArena successor(memory.get());
  for (uint64_t unique = 10; unique < 20; unique++) receiveWrite(successor, 9, unique, 1 << 20);
  const auto found = successor.unanswered(7);
  ASSERT_EQ(found.size(), 2U);
  EXPECT_EQ(lastByteOf(successor, *found[0], 1 << 20), 2);
  EXPECT_EQ(lastByteOf(successor, *found[1], 100'000), 4);

  successor.releaseAllBut({7});
  EXPECT_TRUE(successor.unanswered(8).empty());
  EXPECT_EQ(successor.unanswered(7).size(), 2U);
}

TEST(Arena, AHeadThatIsTornAfterItsMarkNamesNoEarlierRequest) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  arena.release(receiveWrite(arena, 7, 42, 4096));
  arena.take(8).record->head.header.len = sizeof(FuseHead) + 4096;
  EXPECT_EQ(RequestArena(memory.get()).unanswered(8).at(0)->record->head.header.unique, 0U);
}

TEST(Arena, HasAMemoryPolicyOfItsOwn) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  int mode = MPOL_DEFAULT;
  if (syscall(SYS_get_mempolicy, &mode, nullptr, 0, arena.take(1).record, MPOL_F_ADDR) != 0) GTEST_SKIP() << "no NUMA";
  EXPECT_NE(mode, MPOL_DEFAULT);
}

uint32_t floodOneVolume(RequestArena& arena, bool reserved) {
  uint32_t held = 0;
  while (arena.hasRoomFor(held, reserved)) held += receiveWrite(arena, 1, 1, 1 << 20).blocksHeld;
  return held;
}

size_t residentBytes(const Descriptor& memory) {
  struct stat status {};
  fstat(memory.get(), &status);
  return static_cast<size_t>(status.st_blocks) * 512;
}

TEST(Arena, AFewFloodsShareThePoolAndTakeNoMoreMemory) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  const size_t atStart = residentBytes(memory);
  EXPECT_EQ(floodOneVolume(arena, false), 192U);
  EXPECT_EQ(floodOneVolume(arena, false), 96U);
  EXPECT_EQ(floodOneVolume(arena, true), 112U);
  EXPECT_EQ(residentBytes(memory), atStart);
}

TEST(Arena, NoNumberOfFloodsKeepsAVolumeFromBeingHeard) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  for (int volume = 0; volume < 256; volume++) ASSERT_GE(floodOneVolume(arena, volume % 2 == 0), kMaxBuffers);
  EXPECT_LE(residentBytes(memory), (34U + 256 + 2) << 20);
}

TEST(Arena, LendsOnlyWhatNoVolumeCouldNeed) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  constexpr int kVolumes = 250;
  for (int volume = 0; volume < kVolumes; volume++) arena.addVolume();
  std::vector<RequestArena::Entry*> lent;
  while (arena.canLend()) arena.lend(*lent.emplace_back(&receiveWrite(arena, 1, 1, 1 << 20)));
  EXPECT_EQ(lent.size(), 9U);
  EXPECT_EQ(floodOneVolume(arena, false), 192U);
  arena.release(*lent.back());
  EXPECT_TRUE(arena.canLend());
}

TEST(Arena, GoesBackToThePoolAfterABurst) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  std::array<RequestArena::Entry*, 100> burst;
  for (RequestArena::Entry*& entry : burst) entry = &receiveWrite(arena, 1, 1, 1 << 20);
  for (RequestArena::Entry* entry : burst) arena.release(*entry);
  for (int blocks = 0; blocks < RequestArena::kPoolBlocks; blocks += kMaxBuffers) {
    ASSERT_LT(std::ranges::max(receiveWrite(arena, 1, 1, 1 << 20).record->blocks), RequestArena::kPoolBlocks);
  }
}

std::vector<RequestArena::Entry*> receiveBurst(RequestArena& arena) {
  std::vector<RequestArena::Entry*> burst;
  for (uint64_t unique = 1; unique <= 100; unique++) burst.push_back(&receiveWrite(arena, 1, unique, 1 << 20));
  return burst;
}

constexpr size_t kPoolBytes = 34 << 20;

TEST(Arena, GivesBackIdleMemoryBeyondThePoolAndKeepsWhatIsInUse) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  Nanos now = 0;
  const auto pass = [&](Nanos time) {
    for (const Nanos end = now + time; now < end;) now = std::min(end, arena.shrink(now));
  };
  for (int round = 0; round < 2; round++) {
    std::vector<RequestArena::Entry*> burst = receiveBurst(arena);
    RequestArena::Entry& slow = *burst[70];
    std::erase(burst, &slow);
    for (RequestArena::Entry* entry : burst) arena.release(*entry);
    pass(RequestArena::kIdleTime - 1);
    EXPECT_GT(residentBytes(memory), 100U << 20);
    pass(RequestArena::kIdleTime);
    EXPECT_EQ(residentBytes(memory), kPoolBytes + Mapping::kHugePageBytes);
    EXPECT_EQ(lastByteOf(arena, slow, 1 << 20), 71);

    arena.release(slow);
    pass(2 * RequestArena::kIdleTime);
    EXPECT_EQ(residentBytes(memory), kPoolBytes);
    EXPECT_EQ(arena.shrink(now), kNever);
  }
}

TEST(Arena, LeavesGettingAndFreeingMemoryToAnotherThread) {
  const Descriptor memory = RequestArena::create();
  std::vector<std::function<void()>> offloaded;
  RequestArena arena(memory.get(), [&](std::function<void()> work) { offloaded.push_back(std::move(work)); });
  const auto changesNoMemory = [&](const auto& step) {
    const size_t before = residentBytes(memory);
    step();
    EXPECT_EQ(residentBytes(memory), before);
    for (const auto& work : std::exchange(offloaded, {})) work();
  };
  std::array<RequestArena::Entry*, 60> burst;
  for (RequestArena::Entry*& entry : burst) changesNoMemory([&] { entry = &receiveWrite(arena, 1, 1, 1 << 20); });
  EXPECT_GT(residentBytes(memory), 60U << 20);
  for (RequestArena::Entry* entry : burst) arena.release(*entry);
  for (Nanos now = 0; now != kNever;) changesNoMemory([&] { now = arena.shrink(now); });
  EXPECT_EQ(residentBytes(memory), kPoolBytes);
}

TEST(Arena, NeedsNotWaitForThatThreadAndLosesNothingToItsLateWork) {
  const Descriptor memory = RequestArena::create();
  std::vector<std::function<void()>> offloaded;
  RequestArena arena(memory.get(), [&](std::function<void()> work) { offloaded.push_back(std::move(work)); });
  for (RequestArena::Entry* entry : receiveBurst(arena)) arena.release(*entry);
  for (Nanos now = 0; now != kNever;) now = arena.shrink(now);
  const std::vector<RequestArena::Entry*> burst = receiveBurst(arena);
  for (const auto& work : offloaded) work();
  for (size_t index = 0; index < burst.size(); index++)
    EXPECT_EQ(lastByteOf(arena, *burst[index], 1 << 20), static_cast<int>(index) + 1);
}

TEST(Arena, ASuccessorGivesBackAtOnceWhatHoldsNoRequest) {
  const Descriptor memory = RequestArena::create();
  {
    RequestArena arena(memory.get());
    for (RequestArena::Entry* entry : receiveBurst(arena)) {
      if (entry->record->head.header.unique != 71) arena.release(*entry);
    }
  }
  RequestArena successor(memory.get());
  EXPECT_EQ(residentBytes(memory), kPoolBytes + Mapping::kHugePageBytes);
  EXPECT_EQ(lastByteOf(successor, *successor.unanswered(1).at(0), 1 << 20), 71);
}

TEST(Arena, NeedsNoRightToMount) {
  const auto asNobody = [] {
    if (geteuid() == 0 && setuid(65534) != 0) _exit(EXIT_FAILURE);
    const Descriptor memory = RequestArena::create();
    RequestArena arena(memory.get());
    _exit(lastByteOf(arena, receiveWrite(arena, 1, 42, 1 << 20), 1 << 20));
  };
  EXPECT_EXIT(asNobody(), testing::ExitedWithCode(42), "");
}

TEST(Arena, ReachesItsLastBlock) {
  const Descriptor memory = RequestArena::create();
  RequestArena arena(memory.get());
  int blocks = 0;
  for (; arena.hasRoomFor(0, false); blocks += kMaxBuffers) receiveWrite(arena, 1, 1, 1 << 20);
  EXPECT_EQ(blocks, RequestArena::kBlocks);
}

TEST(Arena, AnotherFormatIsRefused) {
  const Descriptor memory = RequestArena::create();
  ASSERT_EQ(pwrite(memory.get(), "\x02", 1, 8), 1);
  EXPECT_THROW(RequestArena{memory.get()}, std::runtime_error);
}

}  // namespace
}  // namespace steadio
