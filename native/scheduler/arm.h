#pragma once

#include <optional>

#include "decision.h"
#include "head.h"

namespace steadio {

// Keeps a seeking disk ready to turn to an urgent request, by bounding what it is ever committed to.
//
// - Its cache answers writes before they are on the medium, where they would hold up others unseen and uncharged. So
//   a run of adjoining writes is sent no faster than the medium takes it, and flushed before the head goes elsewhere.
// - A command that waits for the platter cannot be taken back, so it is sent just in time instead.
// - A long seek is made in two halves, where the wait for the platter pays for that.
class Arm {
 public:
  // The schedule must stay in place.
  void apply(const Schedule& schedule);
  const Head& head() const { return head_; }
  // Who has writes in the cache.
  const Payer& writer() const { return writer_; }
  void forgetWriter() { writer_ = {}; }

  // What must come before the pick is sent, if anything. `mayBePreempted` is whether anything could arrive that is
  // worth keeping the disk free for. A write that continues a run is sent `headStart` earlier.
  std::optional<Decision> approach(const Pick& pick, bool mayBePreempted, Nanos headStart, Nanos now) const;

  void committed(const Decision& decision, const Chunk* chunk, Nanos now);
  void completed(Nanos now);

 private:
  bool continuesRun(const Pick& pick) const;
  std::optional<Decision> approachJustInTime(const Pick& pick, Nanos now) const;
  void sent(const Pick& pick, uint64_t bytes, Nanos now);

  const Schedule* schedule_ = nullptr;
  Head head_;

  Payer writer_{};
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
