#pragma once

#include "pick.h"
#include "position_index.h"

namespace steadio {

// Keeps a seeking disk ready to turn to an urgent request, by bounding what it is ever committed to.
//
// - Its cache answers writes before they are on the medium, where they would hold up others unseen and uncharged. So
//   a run of adjoining writes is sent no faster than the medium takes it, and flushed before the head goes elsewhere.
// - A command that waits for the platter cannot be taken back, so it is sent just in time instead.
// - A long seek is made in two halves, where the wait for the platter pays for that.
class Arm {
 public:
  // What to do for a pick.
  struct Step {
    enum class Kind : uint8_t { kSend, kWait, kWriteBack, kHalfSeek };
    Kind kind = Kind::kSend;
    // kWait: until when.
    Nanos until = kNever;
    // kHalfSeek: the block to read.
    uint64_t position = 0;
  };

  // The mechanics must stay in place.
  void apply(const Mechanics& mechanics, Nanos meanAccess, Nanos longestRun);
  const Head& head() const { return head_; }

  // `mayBePreempted` is whether anything could come that is worth keeping the disk free for. A write that continues a
  // run is sent `headStart` earlier.
  Step approach(const Pick& pick, bool mayBePreempted, Nanos headStart, Nanos now);
  // Who has writes in the cache.
  const Pick& writer() const { return writer_; }
  void forgetWriter() { writer_ = {}; }

  void sent(const Pick& pick, const Chunk& chunk, Nanos now);
  void sentWriteBack(Nanos now);
  void sentHalfSeek(uint64_t position, uint64_t bytes, Nanos now);
  void completed(Nanos now);

 private:
  bool continuesRun(const Pick& pick) const;
  Step approachJustInTime(const Request& request, Nanos now);

  const Mechanics* mechanics_ = nullptr;
  Head head_;

  Pick writer_{};
  Nanos longestRun_ = 0;
  Nanos runStart_ = 0;
  // When the medium will have taken the run, but for the seek to its start.
  Nanos runEnd_ = 0;

  // The request that is being approached, and when it is to be sent.
  const Request* target_ = nullptr;
  Nanos sendTime_ = kNever;
  // A command that is answered before this did not wait for the medium, and says nothing of its angle.
  Nanos passingAfter_ = kNever;
};

}  // namespace steadio
