// One command at a time. Between commands the head reads ahead, or writes the cache out, nearest piece first; what
// it did in that time is worked out when the next command comes.
#include <algorithm>
#include <deque>
#include <optional>
#include <tuple>

#include "platters.h"

namespace steadio {
namespace {

// A read waits for the piece that is being written out, and no longer.
constexpr uint64_t kPieceBytes = 128 << 10;
constexpr size_t kMostPieces = 256;
// After a read the drive expects another, and does not take the head away at once.
constexpr Nanos kIdleBeforeWriting = kMillisecond;

class SpinningDrive final : public Drive {
 public:
  explicit SpinningDrive(const SpinningSpec& spec) : spec_(spec), platters_(spec) {}

  Nanos serve(Operation operation, uint64_t position, uint64_t bytes, Nanos now) override {
    const Nanos begin = std::max(now, freeAt_);
    writeOutUntil(begin);
    const Nanos start = begin + spec_.commandOverhead;
    if (operation == Operation::kRead) {
      freeAt_ = read({position, position + bytes}, start);
      writeOutFrom_ = freeAt_ + kIdleBeforeWriting;
    } else if (operation == Operation::kWrite) {
      freeAt_ = write({position, position + bytes}, start);
    } else {
      freeAt_ = operation == Operation::kFlush ? flush(start) : start;
    }
    return freeAt_;
  }

  Nanos workedUntil(Operation operation, uint64_t position, Nanos now) override {
    writeOutUntil(now);
    if (operation == Operation::kRead && isOnTheWay(position)) return passingTime(pass_->end);
    return writtenTo_ ? headFreeAt_ : 0;
  }

 private:
  struct Range {
    uint64_t begin;
    uint64_t end;
    bool holds(const Range& other) const { return begin <= other.begin && other.end <= end; }
  };
  struct Piece : Range {
    Nanos readyAt;
  };
  // The head passed `origin` at `time`, and goes on to `end`. From `begin` on the data is still in the cache.
  struct Pass : Range {
    uint64_t origin;
    Nanos time;
  };

  Nanos busTime(const Range& range) const { return timeAtRate(range.end - range.begin, spec_.busBytesPerSecond); }
  Nanos passingTime(uint64_t position) const { return pass_->time + platters_.passTime(pass_->origin, position); }

  bool isOnTheWay(uint64_t position) const { return pass_ && pass_->begin <= position && position <= pass_->end; }

  void writeOutUntil(Nanos time) {
    while (!dirty_.empty() && std::max(headFreeAt_, writeOutFrom_) < time) writeOutPiece(writeOutFrom_);
  }

  Nanos read(const Range& wanted, Nanos start) {
    const Nanos overBus = start + busTime(wanted);
    const auto holdsIt = [&](const Range& range) { return range.holds(wanted); };
    if (!isOnTheWay(wanted.begin)) {
      if (std::ranges::any_of(segments_, holdsIt) || std::ranges::any_of(dirty_, holdsIt)) return overBus;
      endPass(start);
      beginPass(wanted.begin, wanted.begin, start);
    } else if (passingTime(pass_->end) < start) {
      if (holdsIt(*pass_) && wanted.end < pass_->end) return overBus;
      // The segment had filled up, and the head has to wait for the place where it stopped.
      track_ = platters_.trackOf(pass_->end - 1);
      beginPass(wanted.begin, pass_->end, start);
      if (wanted.end == pass_->origin) {
        pass_->end = wanted.end + spec_.readAheadBytes;
        return overBus;
      }
    }
    pass_->begin = wanted.begin;
    pass_->end = std::max(pass_->end, wanted.end + spec_.readAheadBytes);
    return wanted.end <= pass_->origin ? overBus : std::max(overBus, passingTime(wanted.end));
  }

  void beginPass(uint64_t cachedFrom, uint64_t origin, Nanos time) {
    pass_ = {{cachedFrom, origin}, origin, platters_.reach(track_, origin, std::max(time, headFreeAt_))};
    writtenTo_.reset();
  }

  void endPass(Nanos time) {
    if (!pass_) return;
    const uint64_t reached = std::min(pass_->end, platters_.passedAfter(pass_->origin, time - pass_->time));
    track_ = platters_.trackOf(std::max(reached, pass_->origin + 1) - 1);
    headFreeAt_ = std::max(headFreeAt_, time);
    segments_.push_front({pass_->begin, reached});
    // The pass that follows takes a segment too.
    while (!segments_.empty() && segments_.size() >= spec_.readSegments) segments_.pop_back();
    pass_.reset();
  }

  Nanos write(const Range& range, Nanos start) {
    endPass(start);
    std::erase_if(segments_, [&](const Range& each) { return each.begin < range.end && range.begin < each.end; });
    const uint64_t pieceBytes = std::clamp<uint64_t>(spec_.writeCacheBytes / 4, 4096, kPieceBytes);
    Nanos time = start;
    for (uint64_t begin = range.begin; begin < range.end; begin += pieceBytes) {
      const Range piece{begin, std::min(begin + pieceBytes, range.end)};
      time = waitForRoom(piece.end - piece.begin, time) + busTime(piece);
      dirty_.push_back({piece, time});
      dirtyBytes_ += piece.end - piece.begin;
    }
    writeOutFrom_ = 0;
    return spec_.writeCacheBytes == 0 ? flush(time) : time;
  }

  // A piece takes up room until it is on the medium.
  Nanos waitForRoom(uint64_t bytes, Nanos time) {
    const auto isFull = [&] {
      const uint64_t inTransit = headFreeAt_ > time ? lastPieceBytes_ : 0;
      return dirtyBytes_ + inTransit + bytes > spec_.writeCacheBytes || dirty_.size() >= kMostPieces;
    };
    while (spec_.writeCacheBytes > 0 && isFull() && (headFreeAt_ > time || !dirty_.empty())) {
      if (headFreeAt_ > time) {
        time = headFreeAt_;
      } else {
        writeOutPiece(0);
      }
    }
    return time;
  }

  Nanos flush(Nanos start) {
    while (!dirty_.empty()) writeOutPiece(std::min(start, writeOutFrom_));
    return std::max(start, writtenTo_ ? headFreeAt_ : start);
  }

  void writeOutPiece(Nanos earliest) {
    endPass(earliest);
    const Nanos from = std::max(earliest, headFreeAt_);
    const auto startOf = [&](const Piece& piece) {
      if (piece.begin != writtenTo_ || std::max(piece.readyAt, from) > headFreeAt_) {
        return platters_.reach(track_, piece.begin, std::max(from, piece.readyAt));
      }
      // Straight on, over a track's skew if one comes here.
      return headFreeAt_ + platters_.passTime(piece.begin - 1, piece.begin + 1);
    };
    auto next = dirty_.begin();
    Nanos start = startOf(*next);
    for (auto other = next + 1; other != dirty_.end() && start > from + spec_.trackSwitch; other++) {
      // A run is written from its start.
      if (other->begin == (other - 1)->end) continue;
      if (const Nanos time = startOf(*other); time < start) std::tie(next, start) = std::pair(other, time);
    }
    headFreeAt_ = start + platters_.passTime(next->begin, next->end);
    track_ = platters_.trackOf(next->end - 1);
    writtenTo_ = next->end;
    dirtyBytes_ -= lastPieceBytes_ = next->end - next->begin;
    dirty_.erase(next);
  }

  SpinningSpec spec_;
  Platters platters_;
  Nanos freeAt_ = 0;

  uint64_t track_ = 0;
  Nanos headFreeAt_ = 0;
  std::optional<Pass> pass_;
  // The latest first.
  std::deque<Range> segments_;

  std::deque<Piece> dirty_;
  uint64_t dirtyBytes_ = 0;
  uint64_t lastPieceBytes_ = 0;
  Nanos writeOutFrom_ = 0;
  // Where the head's last work ended, if that was a write.
  std::optional<uint64_t> writtenTo_;
};

}  // namespace

std::unique_ptr<Drive> makeDrive(const SpinningSpec& spec, uint64_t) { return std::make_unique<SpinningDrive>(spec); }

}  // namespace steadio
