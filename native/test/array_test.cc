// Two columns of three copies, whose disks answer in any order, fail, hang, return and lose power.
#include <gtest/gtest.h>

#include <list>
#include <set>

#include "faulty_copies.h"

namespace steadio {
namespace {

using enum FaultyCopy::State;

constexpr size_t kColumns = 2;
constexpr size_t kCopies = 3;
constexpr size_t kBlocks = kColumns * FaultyCopy::kBlocks;
constexpr uint64_t kColumnBytes = FaultyCopy::kBlocks * kBlockBytes;
constexpr size_t kWords = kBlockBytes / sizeof(uint32_t);

// Each write has a higher number than the last, so a block's contents say how new they are.
using Numbers = std::array<uint32_t, kBlocks>;

struct Call final : VolumeRequest, RequestMemory {
  size_t buffersOf(const VolumeRequest&, uint64_t within, uint64_t bytes, Buffers buffers) override {
    buffers[0] = {reinterpret_cast<std::byte*>(words.data()) + within, bytes};
    return 1;
  }

  std::vector<uint32_t> words;
  Numbers answeredBefore{};
};

class Rig {
 public:
  explicit Rig(uint32_t seed) : random_(seed), marksAll_(seed % 4 == 0) {
    MirrorRecord first{.sequence = 1, .regionBytes = 4 * kBlockBytes};
    for (size_t copy = 0; copy < kCopies; copy++) first.copies[copy].id = copy + 1;
    for (auto& column : disks_) {
      for (FaultyCopy& disk : column) disk.log.seen[0] = disk.log.durable[0] = first;
    }
    open();
  }

  void step() {
    const size_t draw = below(1000);
    if (draw < 3) return losePower();
    if (draw < 8) return harm(below(kColumns), below(kCopies));
    if (draw < 20) return mend(below(kColumns), below(kCopies));
    if (draw < 22) return array_->mirror(below(kColumns)).scrub();
    if (draw < 27) return passTime();
    if (draw < 150 && calls_.size() < 8) return submit();
    endAPart();
  }

  void settle() {
    for (size_t round = 0; round < 4; round++) {
      for (size_t column = 0; column < kColumns; column++) {
        for (size_t copy = 0; copy < kCopies; copy++) mend(column, copy);
        if (round == 2) array_->mirror(column).scrub();
      }
      while (endAPart()) {
      }
    }
  }

  void expectAlikeAndClean() {
    EXPECT_TRUE(calls_.empty());
    while (!array_->close(now_)) ASSERT_TRUE(endAPart());
    for (const auto& column : disks_) {
      for (size_t copy = 0; copy < kCopies; copy++) {
        const MirrorRecord& record = column[copy].latest();
        EXPECT_EQ(column[copy].image.durable, column[0].image.seen);
        EXPECT_TRUE(column[copy].badBlocks.none());
        EXPECT_TRUE(record.dirty.none() && record.differing.none() && !record.copies[copy].isBehind);
      }
    }
  }

 private:
  size_t below(size_t limit) { return random_() % limit; }
  static ExtentTable table() { return {{{kBlocks * kBlockBytes, 3 * kBlockBytes, {{0, 0}, {1, 0}}}}}; }

  // As the agent would with all copies at hand: one is current unless the latest record, or its own, says otherwise.
  MirrorRecord openingRecord(const std::array<FaultyCopy, kCopies>& column) const {
    MirrorRecord record =
        std::ranges::max_element(column, {}, [](auto& each) { return each.latest().sequence; })->latest();
    for (size_t copy = 0; copy < kCopies; copy++) {
      if (record.copies[copy].isBehind) continue;
      const MirrorRecord& own = column[copy].latest();
      record.copies[copy].isBehind = own.copies[copy].isBehind;
      record.dirty |= own.dirty;
    }
    for (size_t copy = 0; copy < kCopies; copy++) {
      if (record.copies[copy].isBehind) record.owed[copy] |= record.dirty;
    }
    record.sequence += 1024;
    return record;
  }

  Mirror::CopySpec link(size_t column, size_t copy) {
    FaultyCopy& disk = disks_[column][copy];
    return {copy, copy + 1, &disk.latest() == disk.log.seen.data(), std::make_unique<FaultyCopy::Link>(disk)};
  }

  void open() {
    std::vector<Mirror::Spec> columns;
    for (size_t column = 0; column < kColumns; column++) {
      columns.push_back({.record = openingRecord(disks_[column]), .bytes = kColumnBytes});
      for (size_t copy = 0; copy < kCopies; copy++) {
        if (columns.back().record.copies[copy].isBehind) continue;
        columns.back().copies.push_back(link(column, copy));
        expectFlushedWritesOn(column, disks_[column][copy]);
      }
    }
    const auto onCompleted = [this](VolumeRequest& request) { completed(static_cast<Call&>(request)); };
    array_ = std::make_unique<Array>(table(), std::move(columns), onCompleted);
    array_->setPolicy({.marksAll = marksAll_}, now_);
  }

  void expectFlushedWritesOn(size_t column, const FaultyCopy& disk) const {
    for (size_t block = 0; block < kBlocks; block++) {
      table().visit(block * kBlockBytes, kBlockBytes, [&](const ExtentTable::Run& run) {
        EXPECT_TRUE(run.column != column || disk.image.seen[run.columnOffset / kBlockBytes] >= flushed_[block]);
      });
    }
  }

  // Only a disk that hangs keeps its parts meanwhile.
  void passTime() {
    while (endAPart()) {
    }
    now_ += 6 * kSecond;
  }

  void losePower() {
    isHarmed_ = false;
    for (auto& column : disks_) {
      for (FaultyCopy& disk : column) {
        while (!disk.pending.empty() && below(3) > 0) disk.carryOut(below(disk.pending.size()));
        disk.pending.clear();
        disk.image.losePower(random_);
        disk.log.losePower(random_);
        disk.state = kSound;
        isHarmed_ |= disk.badBlocks.any();
      }
    }
    array_.reset();
    calls_.clear();
    answered_ = flushed_;
    firstRead_.fill(std::nullopt);
    writtenSinceOpening_.reset();
    open();
  }

  // Only while another copy is current and faultless, so that no request has a reason to fail.
  void harm(size_t column, size_t copy) {
    const Mirror::Status status = array_->status()[column];
    const auto isSafe = [&](size_t other) {
      const FaultyCopy& disk = disks_[column][other];
      return other != copy && !status.copies[other].isBehind && disk.state == kSound && disk.badBlocks.none();
    };
    if (!status.isRecorded || !(isSafe(0) || isSafe(1) || isSafe(2))) return;
    FaultyCopy& disk = disks_[column][copy];
    const size_t kind = below(3);
    if (kind == 0) disk.badBlocks.set(below(FaultyCopy::kBlocks));
    if (kind > 0) disk.state = kind == 1 ? kFailing : kHanging;
    isHarmed_ = true;
  }

  void mend(size_t column, size_t copy) {
    FaultyCopy& disk = disks_[column][copy];
    disk.state = kSound;
    if (array_->status()[column].copies[copy].isAttached) return;
    // The image's lock sees to this.
    while (!disk.pending.empty()) disk.carryOut(0);
    // A disk that was away may have lost its power too.
    disk.image.losePower(random_);
    array_->mirror(column).addCopy(link(column, copy));
  }

  void submit() {
    Call& call = calls_.emplace_back();
    const size_t kind = below(7);
    call.operation = kind == 0 ? Operation::kFlush : kind < 4 ? Operation::kWrite : Operation::kRead;
    call.answeredBefore = answered_;
    if (call.operation != Operation::kFlush) {
      // Most go to a few regions, so that the others become clean.
      const size_t blocks = 1 + below(8);
      const size_t first = below((below(8) == 0 ? kBlocks : 24) - blocks + 1);
      call.offset = first * kBlockBytes;
      call.length = blocks * kBlockBytes;
      call.memory = &call;
      call.words.assign(blocks * kWords, ++lastNumber_);
      for (size_t block = first; call.operation == Operation::kWrite && block < first + blocks; block++) {
        writtenSinceOpening_.set(block);
        written_[block].insert(lastNumber_);
      }
    }
    array_->submit(call, now_);
  }

  bool endAPart() {
    array_->maintain(now_ += 100 * kMicrosecond);
    const size_t start = below(kColumns * kCopies);
    for (size_t turn = start; turn < start + kColumns * kCopies; turn++) {
      const size_t column = turn / kCopies % kColumns;
      FaultyCopy& disk = disks_[column][turn % kCopies];
      if (disk.pending.empty() || disk.state == kHanging) continue;
      array_->ended(column, *disk.carryOut(below(disk.pending.size())), now_);
      return true;
    }
    return false;
  }

  void completed(Call& call) {
    EXPECT_EQ(call.outcome.error, 0);
    for (size_t block = 0; call.operation == Operation::kFlush && block < kBlocks; block++) {
      flushed_[block] = std::max(flushed_[block], call.answeredBefore[block]);
    }
    for (size_t index = 0; index < call.length / kBlockBytes; index++) {
      const size_t block = call.offset / kBlockBytes + index;
      const uint32_t number = call.words[index * kWords];
      if (call.operation == Operation::kWrite) {
        answered_[block] = std::max(answered_[block], number);
        continue;
      }
      EXPECT_GE(number, call.answeredBefore[block]) << "a stale read of block " << block;
      EXPECT_TRUE(number == 0 || written_[block].contains(number)) << "foreign bytes in block " << block;
      // What was never flushed, and not yet compared, goes with the copy that it was read from.
      if (writtenSinceOpening_[block] || isHarmed_) continue;
      EXPECT_EQ(number, firstRead_[block].value_or(number)) << "block " << block << " has flipped";
      firstRead_[block] = number;
    }
    calls_.remove_if([&](const Call& each) { return &each == &call; });
  }

  std::mt19937 random_;
  bool marksAll_;
  bool isHarmed_ = false;
  Nanos now_ = 100 * kSecond;
  std::array<std::array<FaultyCopy, kCopies>, kColumns> disks_;
  std::list<Call> calls_;
  std::unique_ptr<Array> array_;

  uint32_t lastNumber_ = 0;
  std::array<std::set<uint32_t>, kBlocks> written_;
  Numbers answered_{};
  Numbers flushed_{};
  std::bitset<kBlocks> writtenSinceOpening_;
  std::array<std::optional<uint32_t>, kBlocks> firstRead_;
};

TEST(Array, LosesNothingAndReadsNothingStaleThroughFailuresAndPowerCuts) {
  const char* const asked = std::getenv("STEADIO_TEST_SETS");
  for (uint32_t seed = 0; seed < (asked ? std::stoul(asked) : 200) && !HasFailure(); seed++) {
    SCOPED_TRACE(seed);
    Rig rig(seed);
    for (size_t step = 0; step < 5000 && !HasFailure(); step++) rig.step();
    rig.settle();
    rig.expectAlikeAndClean();
  }
}

}  // namespace
}  // namespace steadio
