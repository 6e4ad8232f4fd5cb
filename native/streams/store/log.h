#pragma once

#include <deque>

#include "allocator.h"

namespace steadio::streams {

// What a commit writes, between two flushes.
struct Write {
  uint64_t position = 0;
  std::vector<std::byte> bytes{};
};

// The most that the entries of all recordings and blocks may add up to. It bounds the log, and the agent's memory.
uint64_t mostEntryBytes(uint64_t volumeBytes);
// The segments that the log keeps for itself, so that a full volume can still commit a deletion.
uint64_t segmentsFor(uint64_t volumeBytes);

// Where the log's records go, and when its oldest segments can be used again.
//
// There is no separate checkpoint. When the log has grown long, the store writes all that is older than some record
// again, a little with each commit. After that the superblock can name that record as the start.
class Log {
 public:
  // Of one record's entries, without what a checkpoint adds.
  static constexpr uint64_t kMostChangeBytes = 64 << 10;

  struct State {
    Superblock superblock{};
    // From the superblock's start on. The last is being filled.
    std::deque<LogPlace> segments{};
    uint64_t used = 0;
    // Of the last record.
    RecordHead head{};
  };

  // The segments of the state, and the next one, have been claimed.
  Log(State state, Allocator& allocator, uint64_t segments);

  uint64_t nextSequence() const { return state_.head.sequence + 1; }
  // 0 unless entries from before this record are wanted again.
  uint64_t checkpoint() const { return state_.head.checkpoint; }
  // The next record has the last of them.
  void completeCheckpoint() { isComplete_ = true; }
  // Whether a superblock is waiting for a commit.
  bool isMoving() const { return superblocksLeft_ > 0; }

  // `liveBytes` is what a checkpoint would have to write.
  std::vector<Write> append(Bytes entries, uint64_t liveBytes);
  // The writes of the last append() are durable.
  void committed();
  std::vector<Write> superblocks() const;

 private:
  State state_;
  Allocator& allocator_;
  std::vector<uint64_t> spare_;
  bool isComplete_ = false;
  size_t superblocksLeft_ = 0;
};

}  // namespace steadio::streams
