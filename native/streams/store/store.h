#pragma once

#include <algorithm>
#include <memory>

#include "entries.h"
#include "log.h"

namespace steadio::streams {

// The recordings of one volume, all in memory, and the changes to them that are not yet durable. It does no IO: the
// caller writes a recording's bytes, tells it so, and carries out its commits.
//
// A commit is a flush, its writes, and another flush. So the log never names bytes that could be lost. A deleted block
// is used again only once its deletion is durable, so it never names another recording's either.
class Store {
 public:
  static constexpr uint64_t kSmallestVolumeBytes = 64 << 20;
  static constexpr size_t kMostRecordings = 4096;

  // What a Loader has found.
  struct Contents {
    std::unique_ptr<Allocator> allocator{};
    Log::State log{};
    Write lastRecord{};
    Recordings recordings{};
    std::map<std::string, uint64_t, std::less<>> names{};
    uint64_t blockCount = 0;
  };

  Store(uint64_t volumeBytes, Contents contents);
  static std::unique_ptr<Store> create(uint64_t volumeBytes, const StoreId& id);
  // Commit these first. What was read may only have been in a cache, or on one of two mirrors.
  std::vector<Write> openingWrites() const;

  Recordings& recordings() { return recordings_; }
  const std::map<std::string, uint64_t, std::less<>>& names() const { return names_; }
  Recording* find(uint64_t id);
  Recording* find(std::string_view name);
  uint64_t groupBytes() const { return groupBytes_; }
  // The least with which the volume can be filled, and still be opened quickly.
  uint64_t usualBlockBytes() const;
  // What recycling keeps free, so that whole groups fall empty.
  uint64_t spareBytes() const {
    return std::clamp(roundDown(totalBytes() / 64, groupBytes_), groupBytes_, 16 * groupBytes_);
  }
  uint64_t totalBytes() const { return allocator_->totalBytes(); }
  // With what has been deleted and is not yet free.
  uint64_t freeBytes() const { return allocator_->freeBytes() + freeingBytes_; }
  bool isFreeing() const { return freeingBytes_ > 0; }
  // How many blocks the log can name, and how many more.
  uint64_t mostBlocks() const { return mostEntryBytes_ / kBlockEntryBytes; }
  uint64_t blocksLeft() const;

  // Each of the changes below needs one of these two first. Recorders have the larger room.
  bool takesChange() const { return changes_.size() < Log::kMostChangeBytes / 4; }
  bool takesData() const { return changes_.size() < Log::kMostChangeBytes - 2 * kPageBytes; }

  // Null if there are too many.
  Recording* add(uint64_t id, const std::string& name);
  // After a change of its stored fields.
  void save(Recording& recording);
  // Returns false if there are too many ranges.
  bool setKept(Recording& recording, std::vector<TimeRange> kept);
  void remove(Recording& recording);
  void remove(Recording& recording, Blocks::const_iterator block);

  // The block is the caller's until extend() names it.
  std::optional<Extent> allocate(uint64_t bytes);
  void giveBack(const Extent& extent);
  struct Mark {
    // The recording's bytes before `end` were recorded by `time`.
    uint64_t end = 0;
    Millis time = 0;
  };
  // The bytes up to the last mark have been written, to the block that begins at `offset`.
  void extend(Recording& recording, uint64_t offset, const Extent& extent, std::span<const Mark> marks);

  // A block that is being read is not used again.
  void pin(uint64_t position) { pins_[position]++; }
  void unpin(uint64_t position);

  bool hasChanges() const { return !changes_.empty() || log_.isMoving(); }
  // The changes made so far are durable once so many commits have ended.
  uint64_t commitOfChanges() const { return commitsBegun_ + 1; }
  uint64_t commitsEnded() const { return commitsEnded_; }
  // One at a time. If it fails, the store must be loaded again.
  std::vector<Write> beginCommit();
  void endCommit();
  // Frees some of the deleted blocks. Returns whether to call it again at once.
  bool tidy();

 private:
  void continueCheckpoint();
  uint64_t liveBytes() const { return blockCount_ * kBlockEntryBytes + recordingBytes_; }

  uint64_t mostEntryBytes_;
  uint64_t groupBytes_;
  std::unique_ptr<Allocator> allocator_;
  Log log_;
  Write lastRecord_;
  Recordings recordings_;
  std::map<std::string, uint64_t, std::less<>> names_;
  // With those that have only been allocated.
  uint64_t blockCount_;
  uint64_t recordingBytes_ = 0;

  std::vector<std::byte> changes_;
  // The lengths that they, and the commit under way, make durable.
  std::map<uint64_t, uint64_t> lengths_, committingLengths_;
  uint64_t commitsBegun_ = 0;
  uint64_t commitsEnded_ = 0;
  // The recording and the offset that the checkpoint has reached.
  std::pair<uint64_t, uint64_t> cursor_{};

  // In the order of their deletion, with the commit that makes it durable.
  std::deque<std::pair<uint64_t, Blocks>> deleted_;
  uint64_t freeingBytes_ = 0;
  std::map<uint64_t, uint32_t> pins_;
  // Deleted while they were being read.
  std::map<uint64_t, Extent> freeWhenUnpinned_;
};

}  // namespace steadio::streams
