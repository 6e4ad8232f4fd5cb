#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <random>

#include "../engine/disk/chunk_runner.h"

namespace steadio {
namespace {

constexpr uint32_t kSector = 512;
constexpr uint32_t kBlock = 4096;
constexpr uint32_t kSectors = 64;

// An image in memory that takes only whole blocks, and carries its commands out in any order.
struct ShufflingIo : DiskIo {
  ShufflingIo(std::vector<char>& image, std::mt19937& random) : image(image), random(random) {}

  const char* name() const override { return "shuffling"; }
  int completionFd() const override { return -1; }
  void queue(const Command& command) override { waiting.push_back(command); }
  bool submit() override { return true; }
  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    if (waiting.empty()) return 0;
    std::ranges::shuffle(waiting, random);
    completions[0] = {waiting.back().slot, carryOut(waiting.back())};
    waiting.pop_back();
    return 1;
  }

  int64_t carryOut(const Command& command) {
    EXPECT_EQ(command.offset % kBlock + command.length % kBlock, 0U);
    if (random() % 8 == 0) return random() % 2 == 0 ? -EAGAIN : -EINTR;
    char* place = image.data() + command.offset;
    if (zeroes(command.operation)) {
      if (random() % 2 == 0) return -EOPNOTSUPP;
      std::memset(place, 0, command.length);
      return 0;
    }
    const iovec& buffer = command.buffers[0];
    if (command.operation == Operation::kRead) std::memcpy(buffer.iov_base, place, buffer.iov_len);
    const size_t bytes = random() % 4 == 0 ? kBlock : buffer.iov_len;
    if (command.operation == Operation::kWrite) std::memcpy(place, buffer.iov_base, bytes);
    return static_cast<int64_t>(bytes);
  }

  std::vector<char>& image;
  std::mt19937& random;
  std::vector<Command> waiting;
};

struct Change : DiskRequest {
  std::vector<char> data;
  bool isDone = false;
};

struct ChangesMemory final : DiskClient {
  size_t buffersOf(const DiskRequest& request, uint64_t offset, uint64_t length, Buffers buffers) override {
    buffers[0] = {const_cast<char*>(static_cast<const Change&>(request).data.data()) + offset, length};
    return 1;
  }
  void completed(DiskRequest&) override {}
};

struct Patch : testing::Test {
  Change& add(Operation operation, uint64_t firstSector, uint64_t sectors) {
    Change& change = changes.emplace_back();
    static_cast<Request&>(change) = {0, operation, firstSector * kSector, sectors * kSector};
    change.client = &memory;
    change.data.resize(change.length);
    if (!zeroes(operation)) std::ranges::generate(change.data, [&] { return static_cast<char>(random()); });
    return change;
  }

  // Starts all that is not done at once, and dies after so many commands.
  void runEngine(size_t commands) {
    ChunkRunner runner(std::make_unique<ShufflingIo>(image, random));
    for (uint32_t slot = 0; slot < changes.size(); slot++) {
      Change& change = changes[slot];
      const uint32_t widening = (change.offset | change.length) % kBlock == 0 ? 0 : kBlock;
      if (!change.isDone) runner.start({.request = &change, .length = change.length, .slot = slot}, 3, widening);
    }
    for (Nanos now = 0; commands-- > 0; now += ChunkRunner::kRetryDelay) {
      runner.submit(now);
      runner.reap([&](uint32_t slot, int error) { changes[slot].isDone = error == 0; });
    }
  }

  std::vector<char> afterChangesInOrder(std::vector<char> bytes) const {
    for (const Change& change : changes) std::ranges::copy(change.data, bytes.data() + change.offset);
    return bytes;
  }

  std::mt19937 random{17};
  std::vector<char> image = std::vector<char>(size_t{kSectors} * kSector, 'o');
  std::vector<Change> changes;
  ChangesMemory memory;
};

constexpr size_t kEnoughCommands = 2000;

TEST_F(Patch, NeighboursInFlightTogetherAllLastThroughKills) {
  for (int round = 0; round < 30; round++) {
    changes.clear();
    for (uint64_t sector = 0, count = 0; sector < kSectors; sector += count) {
      count = std::min<uint64_t>(kSectors - sector, 1 + random() % (round % 2 == 0 ? 3 : 24));
      if (random() % 4 > 0) add(random() % 5 == 0 ? Operation::kZero : Operation::kWrite, sector, count);
    }
    std::ranges::shuffle(changes, random);
    const std::vector<char> expected = afterChangesInOrder(image);
    for (int kill = 0; kill < round % 3; kill++) runEngine(random() % 20);
    runEngine(kEnoughCommands);
    ASSERT_TRUE(std::ranges::all_of(changes, &Change::isDone));
    ASSERT_EQ(image, expected) << "round " << round;
  }
}

TEST_F(Patch, DoesNotUndoAWholeBlockThatIsWrittenOrZeroedBesideIt) {
  for (int round = 0; round < 30; round++) {
    changes.clear();
    add(Operation::kWrite, 9, 1);
    add(round % 2 == 0 ? Operation::kWrite : Operation::kZero, 8, 16);
    add(Operation::kWrite, 15, 2);
    add(Operation::kWrite, 16, 1);
    std::ranges::shuffle(changes, random);
    const std::vector<char> expected = afterChangesInOrder(image);
    runEngine(kEnoughCommands);
    ASSERT_EQ(image, expected) << "round " << round;
  }
}

}  // namespace
}  // namespace steadio
