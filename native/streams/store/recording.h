#pragma once

#include <map>
#include <string>

#include "allocator.h"

namespace steadio::streams {

// Since 1970.
using Millis = int64_t;
// The index has times in steps of this length, rounded up.
constexpr Millis kTick = 100;
constexpr Millis kLatestTime = ((Millis{1} << 38) - 1) * kTick;
constexpr uint64_t kLongestRecording = uint64_t{1} << 53;
constexpr size_t kLongestName = 200;
constexpr size_t kMostKeptRanges = 256;

// A name is also that of a file, when the recording is exported.
bool isValidName(std::string_view name);

// A part of a recording that is in one piece on the volume, with its part of the index of times.
class Block {
 public:
  static constexpr size_t kMostMarks = 16;

  // All bytes of the block before `end` were recorded by `time`.
  struct Mark {
    uint64_t endLessOne : 26;
    uint64_t ticks : 38;

    uint64_t end() const { return endLessOne + uint64_t{1}; }
    Millis time() const { return static_cast<Millis>(ticks) * kTick; }
  };

  Block(const Extent& extent, Millis firstTime) : extent(extent), firstTime(firstTime) {}

  // A block has one from its first byte on.
  std::span<const Mark> marks() const { return std::span(marks_).first(markCount_); }
  uint64_t filled() const { return markCount_ > 0 ? marks().back().end() : 0; }
  Millis lastTime() const { return marks().back().time(); }
  // Both must be beyond what it has.
  void extend(uint64_t end, Millis time);

  Extent extent;
  // No byte of it is older.
  Millis firstTime;
  // The record of the log that last had it.
  uint64_t loggedIn = 0;

 private:
  std::array<Mark, kMostMarks> marks_{};
  uint8_t markCount_ = 0;
};

// By the offset of their first byte in the recording. Retention leaves holes between them.
using Blocks = std::map<uint64_t, Block>;

struct Retention {
  // 0: none.
  Millis maxAge = 0;
  uint64_t maxBytes = 0;
  // Whether its oldest data makes way when the volume is full.
  bool recycles = false;

  bool deletes() const { return maxAge > 0 || maxBytes > 0 || recycles; }
};

struct TimeRange {
  Millis from = 0;
  Millis to = 0;
};

struct Recording {
  uint64_t id = 0;
  std::string name{};
  // The client that last wrote it, and whether that has not yet said that it is done.
  uint64_t writer = 0;
  bool isOpen = false;
  // With what has been deleted.
  uint64_t length = 0;
  Retention retention{};
  // What retention leaves alone, in order and apart.
  std::vector<TimeRange> kept{};
  Blocks blocks{};

  // The rest is not stored.
  uint64_t loggedIn = 0;
  // Only this much is played, since a crash could take the rest back.
  uint64_t durableLength = 0;
  // What its blocks hold, and what they take.
  uint64_t storedBytes = 0;
  uint64_t allocatedBytes = 0;
  uint64_t smallestBlock = kLargestGroupBytes;
  // All blocks before this offset are kept.
  uint64_t unkeptFrom = 0;
  // A client is writing it, or is expected back.
  bool isGrowing = false;

  Millis lastTime() const { return blocks.empty() ? 0 : blocks.rbegin()->second.lastTime(); }
  // The block that has the byte, or else the next that is left.
  Blocks::const_iterator blockFrom(uint64_t offset) const;
  // No byte before this offset was recorded at that time or later.
  uint64_t offsetAt(Millis time) const;
  // No byte from this offset on was recorded at that time or earlier.
  uint64_t offsetAfter(Millis time) const;
  // The next to be deleted by retention, if any.
  Blocks::const_iterator oldestUnkept();
  // What `kept` would be with the range, or without it.
  std::vector<TimeRange> keptAfter(const TimeRange& range, bool keeps) const;
};

}  // namespace steadio::streams
