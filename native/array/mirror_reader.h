#pragma once

#include <list>

#include "resync.h"

namespace steadio {

// Reads a column from whichever copy can serve soonest, and from another when that one fails or is late.
class MirrorReader {
 public:
  enum class Urgency : uint8_t { kBestEffort, kReserved, kInteractive };

  struct Read {
    Urgency urgency = Urgency::kBestEffort;
    Handling handling{};
    // Is given each piece of the range once, in any order.
    std::function<void(uint64_t offset, uint64_t length, const Buffer& data)> onData;
    Copies::OnEnded onEnded;
  };

  struct Counters {
    uint64_t splits = 0;
    uint64_t hedges = 0;
    uint64_t migrations = 0;
  };

  MirrorReader(Column& column, Resync& resync, bool hasData) : column_(column), resync_(resync), hasData_(hasData) {}

  void read(uint64_t offset, uint64_t length, Read read, Nanos now);
  // Sends late reads to another copy too. Returns when to call it again.
  Nanos hedge(Nanos now);
  const Counters& counters() const { return counters_; }

 private:
  struct Whole : Read {
    size_t spans = 0;
    Copies::Ending ending{.promised = true};
  };

  // A piece of a read that any one copy can answer.
  struct Span {
    std::shared_ptr<Whole> whole;
    uint64_t offset = 0;
    uint64_t length = 0;
    Nanos sentAt = 0;
    CopyMask tried{};
    CopyMask waiting{};
    bool hasBadSector = false;
    bool isDone = false;
    std::list<std::shared_ptr<Span>>::iterator place{};
  };

  // What this column has with one copy.
  struct Load {
    Nanos cost = 0;
    uint64_t lastEnd = 0;
    uint32_t errorsInARow = 0;
  };

  Nanos patienceWith(size_t copy) const;
  bool isLate(size_t copy, Nanos now) const;
  Nanos waitAt(size_t copy, uint64_t offset, Urgency urgency, Nanos now) const;
  size_t soonest(CopyMask among, uint64_t offset, Urgency urgency, Nanos now) const;
  void begin(const std::shared_ptr<Whole>& whole, uint64_t offset, uint64_t length, size_t copy, Nanos now);
  void attempt(const std::shared_ptr<Span>& span, size_t copy, Nanos now);
  void failed(const std::shared_ptr<Span>& span, size_t copy, int error, Nanos now);
  void migrate(Span& span, size_t copy, uint64_t length, Nanos now);
  void end(Span& span, const Copies::Ending& ending, Nanos now);

  Column& column_;
  Resync& resync_;
  bool hasData_;
  std::array<Load, kMaxCopies> loads_{};
  size_t lastCopy_ = 0;
  std::list<std::shared_ptr<Span>> open_;
  Nanos nextHedge_ = 0;
  Counters counters_;
};

}  // namespace steadio
