#include <gtest/gtest.h>

#include "../streams/store/retention.h"
#include "../system/checksum.h"
#include "memory_volume.h"

namespace steadio::streams {
namespace {

constexpr uint64_t kKiB = 1 << 10;
constexpr uint64_t kMiB = 1 << 20;

TEST(Allocator, GivesAGroupOneSizeUntilItIsEmpty) {
  Allocator allocator(8 * kMiB, 4 * kMiB);
  const Extent small = allocator.allocate(4 * kKiB).value();
  EXPECT_EQ(allocator.allocate(4 * kKiB).value().position, 4 * kKiB);
  EXPECT_EQ(allocator.allocate(2 * kMiB).value().position, 4 * kMiB);
  EXPECT_FALSE(allocator.allocate(kMiB));
  EXPECT_EQ(allocator.allocateNearest(kMiB).value().bytes, 2 * kMiB);
  EXPECT_FALSE(allocator.claim(small));
  EXPECT_FALSE(allocator.claim({64 * kKiB, 64 * kKiB}));
  allocator.release(small);
  allocator.release({4 * kKiB, 4 * kKiB});
  EXPECT_EQ(allocator.allocate(kMiB).value().position, 0U);
}

class StreamStore : public testing::Test {
 protected:
  explicit StreamStore(uint64_t bytes = 64 * kMiB) : volume(bytes), store(Store::create(bytes, {1, 2})) {
    volume.write(store->openingWrites());
  }

  void commit() {
    volume.write(store->beginCommit());
    store->endCommit();
    while (store->tidy()) continue;
  }
  Recording& add(const std::string& name, Retention retention = {}) {
    Recording& recording = *store->add(++lastId, name);
    recording.retention = retention;
    store->save(recording);
    return recording;
  }
  Extent addBlock(Recording& recording, Millis time, uint64_t bytes = 256 * kKiB) {
    const Extent extent = store->allocate(bytes).value();
    const Store::Mark mark{recording.length + extent.bytes, time};
    store->extend(recording, recording.length, extent, {&mark, 1});
    return extent;
  }
  static std::vector<Millis> timesOf(const Recording& recording) {
    std::vector<Millis> times;
    for (const auto& [offset, block] : recording.blocks) times.push_back(block.lastTime());
    return times;
  }
  static std::string describe(Store& each) {
    std::string text;
    for (const auto& [id, recording] : each.recordings()) {
      text += recording.name + field("length", recording.length) + field("kept", recording.kept.size());
      for (const auto& [offset, block] : recording.blocks) {
        text += field("at", offset) + field("position", block.extent.position) + field("time", block.lastTime());
      }
    }
    return text;
  }
  std::string problem() {
    try {
      volume.load();
      return "";
    } catch (const Unreadable& error) {
      return error.what();
    }
  }

  MemoryVolume volume;
  std::unique_ptr<Store> store;
  uint64_t lastId = 0;
};

TEST_F(StreamStore, ItsIndexNeverSkipsWhatWasRecordedAtATime) {
  Recording& recording = add("a");
  std::mt19937_64 random(1);
  std::vector<Store::Mark> truth;
  for (int block = 0; block < 20; block++) {
    const uint64_t offset = recording.length;
    const Extent extent = store->allocate(64 * kKiB).value();
    while (recording.length < offset + extent.bytes) {
      const Millis time = (truth.empty() ? 1000 : truth.back().time) +
                          static_cast<Millis>(random() % 20 == 0 ? 60'000 : random() % 300);
      truth.push_back({std::min(offset + extent.bytes, recording.length + 1 + random() % 2000), time});
      store->extend(recording, offset, extent, {&truth.back(), 1});
    }
    commit();
  }
  uint64_t start = 0;
  for (const auto& [end, time] : truth) {
    EXPECT_LE(recording.offsetAt(time), start);
    EXPECT_LT(start - recording.offsetAt(time), 32 * kKiB);
    EXPECT_GE(recording.offsetAfter(time), end);
    start = end;
  }
  EXPECT_EQ(recording.offsetAt(truth.back().time + 2 * kTick), recording.length);
}

TEST_F(StreamStore, RetentionDeletesTheOldestThatIsNotKept) {
  Recording& aged = add("aged", {.maxAge = 5000});
  Recording& sized = add("sized", {.maxBytes = 512 * kKiB});
  Recording& plain = add("plain");
  for (Millis time = 1000; time <= 8000; time += 1000) {
    for (Recording* each : {&aged, &sized, &plain}) addBlock(*each, time);
  }
  store->setKept(aged, aged.keptAfter({2400, 2500}, true));
  applyRetention(*store, {}, 10'000);
  EXPECT_EQ(timesOf(aged), (std::vector<Millis>{3000, 6000, 7000, 8000}));
  EXPECT_EQ(timesOf(sized), (std::vector<Millis>{7000, 8000}));
  EXPECT_EQ(timesOf(plain).size(), 8U);

  store->setKept(aged, aged.keptAfter({0, kLatestTime}, false));
  applyRetention(*store, {}, 20'000);
  EXPECT_EQ(store->find("aged"), nullptr);
}

TEST_F(StreamStore, AFullVolumeRecyclesTheOldestOfThoseThatAllowIt) {
  Recording& first = add("first", {.recycles = true});
  Recording& second = add("second", {.recycles = true});
  Recording& plain = add("plain");
  addBlock(plain, 100);
  for (const Millis time : {1000, 4000, 5000}) addBlock(first, time);
  for (const Millis time : {2000, 3000, 6000}) addBlock(second, time);
  applyRetention(*store, {store->freeBytes() + 3 * 256 * kKiB}, 0);
  EXPECT_EQ(timesOf(first), (std::vector<Millis>{4000, 5000}));
  EXPECT_EQ(timesOf(second), (std::vector<Millis>{6000}));
  EXPECT_EQ(timesOf(plain), (std::vector<Millis>{100}));
}

TEST_F(StreamStore, UsesABlockAgainOnlyWhenItsDeletionIsDurableAndNobodyReadsIt) {
  Recording& old = add("old");
  const Extent read = addBlock(old, 100);
  addBlock(old, 200);
  Recording& filler = add("filler");
  while (store->freeBytes() > 0) addBlock(filler, 300);
  commit();
  store->pin(read.position);
  store->remove(old);
  store->tidy();
  EXPECT_FALSE(store->allocate(read.bytes));
  commit();
  EXPECT_NE(store->allocate(read.bytes).value().position, read.position);
  EXPECT_FALSE(store->allocate(read.bytes));
  store->unpin(read.position);
  EXPECT_EQ(store->allocate(read.bytes).value().position, read.position);
}

class LargeStreamStore : public StreamStore {
 protected:
  LargeStreamStore() : StreamStore(512 * kMiB) {}
};

TEST_F(LargeStreamStore, ItsLogStaysWithinItsSegmentsUnderTheMostChangeAndFrequentRestarts) {
  std::mt19937_64 random(2);
  add("a", {.recycles = true}).isGrowing = true;
  // With no free segment, the log cannot take more than it was given.
  Recording& filler = add("filler");
  addBlock(*store->find("a"), 0, 4 * kKiB);
  std::vector<Extent> room(4);
  for (Extent& group : room) group = store->allocate(store->groupBytes()).value();
  while (store->freeBytes() > store->groupBytes() + kSegmentBytes * 8) addBlock(filler, 0, store->groupBytes());
  while (const auto rest = store->freeBytes() > store->groupBytes() ? store->allocate(kSegmentBytes) : std::nullopt) {
    const Store::Mark mark{filler.length + rest->bytes, 0};
    store->extend(filler, filler.length, *rest, {&mark, 1});
  }
  for (const Extent& extent : room) store->giveBack(extent);

  Millis time = 0;
  for (int round = 0; round < 1500; round++) {
    Recording& recording = *store->find("a");
    recording.isGrowing = true;
    applyRetention(*store, {.blocks = 2000}, time);
    for (uint64_t count = random() % 1200; count > 0 && store->takesData() && store->blocksLeft() > 0; count--) {
      addBlock(recording, time += kTick, 4 * kKiB);
    }
    commit();
    if (random() % 30 != 0) continue;
    std::unique_ptr<Store> loaded = volume.load();
    ASSERT_EQ(describe(*loaded), describe(*store)) << "in round " << round;
    store = std::move(loaded);
    volume.write(store->openingWrites());
  }
  EXPECT_GT(store->find("a")->blocks.size(), 3000U);
  EXPECT_LE(volume.pages.size() * kPageBytes, (segmentsFor(volume.bytes) + 1) * kSegmentBytes);
}

TEST_F(StreamStore, OutlivesTheLossOfAnyOnePage) {
  Recording& recording = add("a");
  for (Millis time = 100; time <= 500; time += 100) {
    addBlock(recording, time);
    commit();
  }
  const std::string whole = describe(*store);
  for (auto& [position, page] : volume.pages) {
    page[40] ^= std::byte{1};
    EXPECT_EQ(describe(*volume.load()), whole) << position;
    page[40] ^= std::byte{1};
    volume.unreadable = {position};
    EXPECT_EQ(describe(*volume.load()), whole) << position;
    volume.unreadable = {};
  }
}

TEST_F(StreamStore, RefusesWhatItCannotReadWhole) {
  Recording& recording = add("a");
  for (Millis time = 100; time <= 500; time += 100) {
    addBlock(recording, time);
    commit();
  }
  const uint64_t last = volume.pages.rbegin()->first;
  volume.unreadable = {last, last - kPageBytes};
  EXPECT_EQ(problem(), "its disk fails to read the end of its log");
  volume.unreadable = {last - 2 * kPageBytes, last - 3 * kPageBytes};
  EXPECT_EQ(problem(), "a record of its log is damaged");
  EXPECT_EQ(volume.load(true)->find("a")->blocks.size(), 4U);
  volume.unreadable = {};

  for (const uint64_t place : kSuperblockPlaces) volume.pages[place][20] ^= std::byte{1};
  EXPECT_EQ(problem(), "both copies of its superblock are damaged");
  auto& page = volume.pages[0];
  page[12] = std::byte{2};
  const uint32_t checksum = crc32(std::span(page).subspan(12));
  std::memcpy(&page[8], &checksum, sizeof checksum);
  EXPECT_EQ(problem(), "its format version is 2, and this release reads 1");
}

TEST_F(StreamStore, TakesTheSizeOfAVolumeThatHasGrown) {
  addBlock(add("a"), 100);
  commit();
  volume.bytes *= 4;
  const std::unique_ptr<Store> grown = volume.load();
  EXPECT_EQ(describe(*grown), describe(*store));
  EXPECT_GT(grown->freeBytes(), 240 * kMiB);
}

}  // namespace
}  // namespace steadio::streams
