#include "loader.h"

#include <algorithm>
#include <utility>

namespace steadio::streams {
namespace {

constexpr size_t kBlocksPerStep = 1024;

}  // namespace

Loader::Loader(uint64_t volumeBytes, bool salvages, std::optional<StoreId> blank)
    : volumeBytes_(volumeBytes), salvages_(salvages), blank_(blank) {
  if (volumeBytes < Store::kSmallestVolumeBytes) throw Unreadable("it is too small to be a stream volume");
  read(0, kHeadBytes);
}

void Loader::read(uint64_t position, uint64_t bytes) {
  position_ = position;
  wantedBytes_ = bytes;
  readBytes_ = scanned_ = 0;
  readsPages_ = false;
  badPages_.clear();
}

std::optional<Loader::Read> Loader::wanted() const {
  if (readBytes_ == wantedBytes_) return std::nullopt;
  return Read{position_ + readBytes_, std::span(*buffer_).subspan(readBytes_, readsPages_ ? kPageBytes : wantedBytes_)};
}

void Loader::took(bool hasSucceeded) {
  if (!readsPages_) {
    readsPages_ = !hasSucceeded;
    readBytes_ = hasSucceeded ? wantedBytes_ : 0;
    return;
  }
  if (!hasSucceeded) {
    std::ranges::fill(std::span(*buffer_).subspan(readBytes_, kPageBytes), std::byte{});
    badPages_.push_back(readBytes_);
  }
  readBytes_ += kPageBytes;
  if (badPages_.size() * kPageBytes == kHeadBytes) throw Unreadable("its disk fails to read it");
}

void Loader::step() {
  if (phase_ == Phase::kHead) return openHead();
  if (phase_ == Phase::kBlocks) return claimBlocks();
  scanned_ < kSegmentBytes ? scan() : endSegment();
}

void Loader::noteDamage(const std::string& what) {
  if (!salvages_) throw Unreadable(what);
  if (damage_.empty()) damage_ = what;
}

void Loader::openHead() {
  const Bytes head = std::span(*buffer_).first(kHeadBytes);
  if (blank_ && badPages_.empty() && Superblock::mayBeReplaced(head)) {
    store_ = Store::create(volumeBytes_, *blank_);
    return;
  }
  const Superblock superblock = contents_.log.superblock = Superblock::read(head);
  contents_.allocator = std::make_unique<Allocator>(volumeBytes_, superblock.groupBytes);
  contents_.log.head.sequence = superblock.start.sequence - 1;
  if (!contents_.allocator->claim({0, kSegmentBytes})) throw Unreadable("it is smaller than its superblock says");
  phase_ = Phase::kLog;
  openSegment(superblock.start.position);
}

void Loader::openSegment(uint64_t position) {
  const bool isTooLong = contents_.log.segments.size() > 4 * segmentsFor(volumeBytes_);
  if (isTooLong || !contents_.allocator->claim({position, kSegmentBytes})) {
    throw Unreadable("its log leads to a place that cannot be part of it; the image may be cut short");
  }
  read(position, kSegmentBytes);
}

// It goes on past the log's end, where a later record shows that the end is only damage.
void Loader::scan() {
  for (; scanned_ < kSegmentBytes; scanned_ += kPageBytes) {
    badSinceRecord_ += std::ranges::binary_search(badPages_, scanned_) ? 1 : 0;
    const std::optional<Record> record =
        Record::read(contents_.log.superblock.id, std::span(*buffer_).subspan(scanned_));
    if (record && record->head.sequence > contents_.log.head.sequence) return take(*record);
  }
}

void Loader::take(const Record& record) {
  Log::State& log = contents_.log;
  if (record.head.sequence != log.head.sequence + 1) noteDamage("a record of its log is damaged");
  if (log.segments.empty() || log.segments.back().position != position_) {
    log.segments.push_back({position_, record.head.sequence});
    log.used = 0;
  }
  replay(record, contents_.recordings, contents_.blockCount);
  if (contents_.recordings.size() > Store::kMostRecordings ||
      contents_.blockCount * kBlockEntryBytes > mostEntryBytes(volumeBytes_)) {
    throw Unreadable("its log names more than a volume of its size can hold; the image may be cut short");
  }
  log.head = record.head;
  badSinceRecord_ = 0;

  const uint64_t size = Record::sizeFor(record.entries.size());
  if (log.used + 2 * size > kSegmentBytes) throw Unreadable("a record of its log is out of place");
  const Bytes found = std::span(*buffer_).subspan(scanned_, size);
  Write& last = contents_.lastRecord = {position_ + log.used, {found.begin(), found.end()}};
  last.bytes.insert(last.bytes.end(), found.begin(), found.end());
  log.used += 2 * size;
  scanned_ = std::max(log.used, scanned_ + size);
}

void Loader::endSegment() {
  const Log::State& log = contents_.log;
  if (log.segments.empty()) throw Unreadable("the start of its log is damaged");
  if (log.segments.back().position == position_) return openSegment(log.head.nextSegment);
  // They may have been both copies of a record.
  if (badSinceRecord_ > 1) noteDamage("its disk fails to read the end of its log");
  phase_ = Phase::kBlocks;
  recording_ = contents_.recordings.begin();
}

void Loader::claimBlocks() {
  for (size_t count = 0; count < kBlocksPerStep && recording_ != contents_.recordings.end(); count++) {
    Recording& recording = recording_->second;
    const auto block = recording.blocks.lower_bound(claimedTo_);
    if (block == recording.blocks.end()) {
      recording.durableLength = recording.length = std::max(recording.length, std::exchange(claimedTo_, 0));
      const bool isNamed = !recording.name.empty() && contents_.names.emplace(recording.name, recording.id).second;
      if (!isNamed) noteDamage("a recording has no name of its own");
      recording_ = isNamed ? std::next(recording_) : contents_.recordings.erase(recording_);
      continue;
    }
    const auto next = std::next(block);
    const uint64_t end = block->first + block->second.filled();
    const bool isInOrder =
        next == recording.blocks.end() || (end <= next->first && block->second.lastTime() <= next->second.lastTime());
    if (!isInOrder || !contents_.allocator->claim(block->second.extent)) {
      noteDamage("a block lies over another, or beyond the volume's end; the image may be cut short");
      recording.blocks.erase(block);
      continue;
    }
    claimedTo_ = end;
    recording.storedBytes += block->second.filled();
    recording.allocatedBytes += block->second.extent.bytes;
    recording.smallestBlock = std::min(recording.smallestBlock, block->second.extent.bytes);
  }
  if (recording_ == contents_.recordings.end()) store_ = std::make_unique<Store>(volumeBytes_, std::move(contents_));
}

}  // namespace steadio::streams
