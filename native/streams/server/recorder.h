#pragma once

#include "../store/retention.h"
#include "session.h"

namespace steadio::streams {

// Appends what a client puts in its ring to a recording. The client may overwrite only what is durable, so it can
// always go on with another engine, whatever has become of this one.
//
//   durable <= in the store's log <= written <= sent <= published by the client
class Recorder final : public Session {
 public:
  // The ring that a rate needs, and a larger one that also bridges a restart.
  static uint64_t leastRingBytes(uint64_t rate, uint64_t unit, Nanos period);
  static uint64_t goodRingBytes(uint64_t rate, uint64_t unit, Nanos period);

  Recorder(Store& store, Io& io, std::shared_ptr<Client> client, Recording& recording, uint64_t blockBytes);
  ~Recorder() override;

  // Replies to the request. Unless it `resumes`, the ring is new.
  void open(std::shared_ptr<Ring> ring, bool resumes, Nanos now);
  // All must be durable, and the new ring must have the old one's header and last page.
  void replaceRing(std::shared_ptr<Ring> ring);
  // Has all that is published become durable soon. Returns up to where that is.
  uint64_t hurryUp();
  // The same, with a reply then. `ends` also closes the recording.
  void sync(bool ends);
  // The writes that are left for that, if they can all be made at once. Throws a Refusal.
  std::vector<Step> stepsToSync();
  void sendAll(const Lane& lane, Nanos now);

  void update(Nanos now) override;
  void roundBegan(Nanos now) override;
  bool send(Turn turn, const Lane& lane, Nanos now) override;
  void leave() override;
  bool isOver() const override { return Session::isOver() && isClosed(); }

  const Recording& recording() const { return recording_; }
  Headroom headroom() const;
  // Whether data waits for a block.
  bool lacksSpace() const { return sent_ < published_ && allocatedEnd() <= sent_ && !failure_; }
  // It takes no more. The client is told once what has been written is durable.
  void fail(Refusal why);

  bool isWriting() const { return outstanding_ > 0; }
  bool hasReservedWrites() const;
  bool hasChanges() const { return written_ > recording_.length || isDueToClose(); }
  // Whether the client is waiting for a commit, or soon will be.
  bool needsCommit() const;
  bool isDurableTo(uint64_t offset) const { return recording_.durableLength >= offset || isClosed(); }
  // Tells the store what has been written, as far as the next commit has room.
  void logChanges();

 private:
  struct Allocated {
    uint64_t offset;
    Extent extent;

    uint64_t end() const { return offset + extent.bytes; }
  };

  struct Piece {
    uint64_t end;
    bool isReserved;
    bool isDone = false;
  };

  std::span<std::byte> data() const { return ring_->memory().subspan(Ring::kHeaderBytes); }
  uint64_t allocatedEnd() const { return blocks_.empty() ? recording_.length : blocks_.back().end(); }
  const Allocated& blockAt(uint64_t offset) const;
  // Where the request that has this byte ends. Its block must have been allocated.
  uint64_t endOfRequestAt(uint64_t offset) const;
  uint64_t backlogFrom() const { return sent_ + 2 * unit + bytesPerPeriod(); }
  bool isDueToClose() const;
  bool isClosed() const { return closedBy_ != 0 && store_.commitsEnded() >= closedBy_; }

  void poll();
  void addMark(uint64_t end, uint64_t time);
  void allocateAhead();
  void write(uint64_t end, const Lane& lane, Nanos now);
  void tellClient(Nanos now);

  Recording& recording_;
  uint64_t blockBytes_;
  // From the one that the log has reached.
  std::deque<Allocated> blocks_;
  std::deque<Store::Mark> marks_;
  uint64_t marksSeen_ = 0;
  std::deque<Piece> pieces_;

  uint64_t published_;
  uint64_t sent_;
  uint64_t written_;
  // Up to here, a request need not wait until it is full.
  uint64_t urgentTo_ = 0;
  // Since when the byte at `sent_` has waited.
  Nanos unsentSince_ = kNever;

  bool isOpening_ = false;
  std::optional<uint64_t> syncTo_;
  Nanos syncDeadline_ = kNever;
  // It takes no more from the ring.
  bool isEnding_ = false;
  std::optional<Refusal> failure_;
  // The commit that closes the recording.
  uint64_t closedBy_ = 0;
};

}  // namespace steadio::streams
