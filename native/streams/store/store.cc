#include "store.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace steadio::streams {
namespace {

// A new volume has at least this many groups, so that few block sizes leave little of it unused.
constexpr uint64_t kLeastGroups = 64;
constexpr uint64_t kLeastUsualBlockBytes = 256 << 10;
constexpr uint64_t kLeastCheckpointBytes = 28 << 10;
// These keep each call short.
constexpr size_t kMostLookedAt = 8192;
constexpr size_t kMostFreed = 512;

}  // namespace

Store::Store(uint64_t volumeBytes, Contents contents)
    : mostEntryBytes_(mostEntryBytes(volumeBytes)),
      groupBytes_(contents.log.superblock.groupBytes),
      allocator_(std::move(contents.allocator)),
      log_(std::move(contents.log), *allocator_, segmentsFor(volumeBytes)),
      lastRecord_(std::move(contents.lastRecord)),
      recordings_(std::move(contents.recordings)),
      names_(std::move(contents.names)),
      blockCount_(contents.blockCount) {
  for (const auto& [id, recording] : recordings_) recordingBytes_ += entryBytesOf(recording);
}

std::unique_ptr<Store> Store::create(uint64_t volumeBytes, const StoreId& id) {
  const uint64_t groupBytes = std::clamp(std::bit_floor(volumeBytes / kLeastGroups), kSegmentBytes, kLargestGroupBytes);
  Contents contents{std::make_unique<Allocator>(volumeBytes, groupBytes)};
  for (uint64_t segment = 0; segment < 3; segment++)
    contents.allocator->claim({segment * kSegmentBytes, kSegmentBytes});
  const LogPlace start{kSegmentBytes, 1};
  contents.log = {{id, groupBytes, start}, {start}, 0, {.nextSegment = 2 * kSegmentBytes}};
  auto store = std::make_unique<Store>(volumeBytes, std::move(contents));
  store->lastRecord_ = store->log_.append({}, 0).front();
  return store;
}

std::vector<Write> Store::openingWrites() const {
  std::vector<Write> writes = log_.superblocks();
  writes.push_back(lastRecord_);
  return writes;
}

Recording* Store::find(uint64_t id) {
  const auto found = recordings_.find(id);
  return found == recordings_.end() ? nullptr : &found->second;
}

Recording* Store::find(std::string_view name) {
  const auto found = names_.find(name);
  return found == names_.end() ? nullptr : find(found->second);
}

// Half of the entries are left for smaller blocks, and a quarter of those for recordings.
uint64_t Store::usualBlockBytes() const {
  const uint64_t bytes = std::bit_ceil(totalBytes() / (mostEntryBytes_ / 2 / kBlockEntryBytes));
  return std::clamp(bytes, kLeastUsualBlockBytes, groupBytes_);
}

uint64_t Store::blocksLeft() const {
  return (mostEntryBytes_ - std::min(mostEntryBytes_, liveBytes())) / kBlockEntryBytes;
}

Recording* Store::add(uint64_t id, const std::string& name) {
  Recording fresh{.id = id, .name = name};
  const uint64_t bytes = recordingBytes_ + entryBytesOf(fresh);
  if (recordings_.size() >= kMostRecordings || bytes > mostEntryBytes_ / 4) return nullptr;
  recordingBytes_ = bytes;
  names_[name] = id;
  return &(recordings_[id] = std::move(fresh));
}

void Store::save(Recording& recording) {
  putRecording(Encoder(changes_), recording);
  recording.loggedIn = log_.nextSequence();
}

bool Store::setKept(Recording& recording, std::vector<TimeRange> kept) {
  const uint64_t bytes = recordingBytes_ + (kept.size() - recording.kept.size()) * sizeof(TimeRange);
  if (kept.size() > recording.kept.size() && (kept.size() > kMostKeptRanges || bytes > mostEntryBytes_ / 4))
    return false;
  recordingBytes_ = bytes;
  recording.kept = std::move(kept);
  recording.unkeptFrom = 0;
  save(recording);
  return true;
}

void Store::remove(Recording& recording) {
  putRecordingRemoved(Encoder(changes_), recording.id);
  recordingBytes_ -= entryBytesOf(recording);
  blockCount_ -= recording.blocks.size();
  freeingBytes_ += recording.allocatedBytes;
  if (!recording.blocks.empty()) deleted_.emplace_back(commitOfChanges(), std::move(recording.blocks));
  lengths_.erase(recording.id);
  committingLengths_.erase(recording.id);
  names_.erase(recording.name);
  recordings_.erase(+recording.id);
}

void Store::remove(Recording& recording, Blocks::const_iterator block) {
  // Otherwise its length would be forgotten.
  if (std::next(block) == recording.blocks.end()) save(recording);
  putBlockRemoved(Encoder(changes_), recording.id, block->first);
  blockCount_--;
  recording.storedBytes -= block->second.filled();
  recording.allocatedBytes -= block->second.extent.bytes;
  freeingBytes_ += block->second.extent.bytes;
  deleted_.emplace_back(commitOfChanges(), Blocks()).second.insert(recording.blocks.extract(block));
}

std::optional<Extent> Store::allocate(uint64_t bytes) {
  const std::optional<Extent> extent = blocksLeft() > 0 ? allocator_->allocateNearest(bytes) : std::nullopt;
  blockCount_ += extent ? 1 : 0;
  return extent;
}

void Store::giveBack(const Extent& extent) {
  allocator_->release(extent);
  blockCount_--;
}

void Store::extend(Recording& recording, uint64_t offset, const Extent& extent, std::span<const Mark> marks) {
  Millis time = recording.lastTime();
  // A mark stands for what came in the tick before it too.
  const Millis firstTime = std::max<Millis>(0, (recording.blocks.empty() ? marks.front().time : time) - kTick);
  const auto [place, isNew] = recording.blocks.try_emplace(offset, extent, firstTime);
  Block& block = place->second;
  recording.storedBytes -= block.filled();
  for (const Mark& mark : marks) block.extend(mark.end - offset, time = std::max(time, mark.time));
  recording.storedBytes += block.filled();
  if (isNew) recording.allocatedBytes += extent.bytes;
  recording.smallestBlock = std::min(recording.smallestBlock, extent.bytes);
  lengths_[recording.id] = recording.length = marks.back().end;
  putBlock(Encoder(changes_), recording.id, offset, block);
  block.loggedIn = log_.nextSequence();
}

void Store::unpin(uint64_t position) {
  if (--pins_[position] > 0) return;
  pins_.erase(position);
  if (const auto waiting = freeWhenUnpinned_.extract(position)) {
    allocator_->release(waiting.mapped());
    freeingBytes_ -= waiting.mapped().bytes;
  }
}

// It writes twice as much as the changes did, and so ends before the log has outgrown its segments.
void Store::continueCheckpoint() {
  const uint64_t limit = changes_.size() + std::max(2 * changes_.size(), kLeastCheckpointBytes);
  size_t lookedAt = 0;
  const auto isOver = [&] { return changes_.size() >= limit || ++lookedAt > kMostLookedAt; };
  for (auto each = recordings_.lower_bound(cursor_.first); each != recordings_.end(); ++each) {
    auto& [id, recording] = *each;
    if (id != cursor_.first) cursor_ = {id, 0};
    if (isOver()) return;
    if (recording.loggedIn < log_.checkpoint()) save(recording);
    for (auto block = recording.blocks.lower_bound(cursor_.second); block != recording.blocks.end(); ++block) {
      cursor_.second = block->first;
      if (isOver()) return;
      if (block->second.loggedIn >= log_.checkpoint()) continue;
      putBlock(Encoder(changes_), id, block->first, block->second);
      block->second.loggedIn = log_.nextSequence();
    }
  }
  cursor_ = {};
  log_.completeCheckpoint();
}

std::vector<Write> Store::beginCommit() {
  if (log_.checkpoint() != 0) continueCheckpoint();
  std::vector<Write> writes = log_.append(changes_, liveBytes());
  changes_.clear();
  committingLengths_ = std::exchange(lengths_, {});
  commitsBegun_++;
  return writes;
}

void Store::endCommit() {
  log_.committed();
  for (const auto& [id, length] : std::exchange(committingLengths_, {})) find(id)->durableLength = length;
  commitsEnded_++;
}

bool Store::tidy() {
  for (size_t count = 0; !deleted_.empty() && deleted_.front().first <= commitsEnded_; count++) {
    if (count == kMostFreed) return true;
    Blocks& blocks = deleted_.front().second;
    const Extent extent = blocks.extract(blocks.begin()).mapped().extent;
    if (blocks.empty()) deleted_.pop_front();
    freeWhenUnpinned_[extent.position] = extent;
    pin(extent.position);
    unpin(extent.position);
  }
  return false;
}

}  // namespace steadio::streams
