#pragma once

#include <list>
#include <vector>

#include "column.h"

namespace steadio {

// Keeps a column's record on its copies, so that after a crash it is known where they may differ and which are behind.
//
// A region is marked dirty there before it is written, and is cleared once it has been left alone and flushed. A change
// among the copies is recorded before any write that depends on it is answered.
class IntentLog {
 public:
  using Then = std::function<void(int error, Nanos now)>;
  // Keeps a record on the node, for the day when only a copy that is behind can be found. It calls back later, and may
  // be null.
  using Witness = std::function<void(const MirrorRecord&, std::function<void(Nanos now)>)>;

  IntentLog(Column& column, Witness witness) : column_(column), witness_(std::move(witness)), marked_(column.touched) {}

  // A log has two places for records, so that a torn one leaves the last. This is the one to write next.
  void setNextPlace(size_t copy, bool isSecond) { isSecondNext_[copy] = isSecond; }
  // For writes that cannot wait for the log: the whole column is dirty for as long as it is served.
  void setMarksAll(bool marksAll, Nanos now);

  // `then` may be called at once. Afterwards, and until endWrite(), the regions may be written.
  using Write = std::list<Regions>::iterator;
  void beginWrite(const Regions& regions, Nanos now, std::function<void(Write, int error, Nanos now)> then);
  void endWrite(Write write);
  // For regions that a resync has written.
  void noteCopied(const Regions& regions);
  // Calls `then` once the logs say which copies are current.
  void afterChanges(Nanos now, Then then);
  bool hasChanges() const { return recordedEpoch_ != column_.epoch; }
  // For something else that the record must say.
  void save(Nanos now);

  // Returns when to call it again.
  Nanos maintain(Nanos now);
  // Clears all that it can, once. No write may be under way.
  void close(Nanos now);
  bool isBusy() const { return isCommitting_ || isCleaning_; }

 private:
  struct Waiter {
    Regions regions;
    Then then;
  };

  bool isNeeded() const { return column_.listed().count() > 1; }
  bool isSatisfied(const Regions& regions) const { return !hasChanges() && (regions & ~durable_).none(); }
  void await(const Regions& regions, Nanos now, Then then);
  Regions widened(const Regions& regions, Nanos now);
  void commit(Nanos now);
  void committed(const MirrorRecord& record, uint64_t epoch, int error, Nanos now);
  void clean(Nanos now);

  Column& column_;
  Witness witness_;
  CopyMask isSecondNext_;
  bool marksAll_ = false;

  // What the next record will call dirty; what the latest does, or a write waits for; and what every copy has.
  Regions marked_;
  Regions requested_;
  Regions durable_;
  // Written since the last cleaning began.
  Regions recent_;
  // Those under way.
  std::list<Regions> writes_;
  std::vector<Waiter> waiters_;
  uint64_t recordedEpoch_ = 0;
  // As in a leaky bucket: when the marks so far would have been made, had they come at their allowed rate.
  Nanos marksPaidUntil_ = 0;
  Nanos nextCleaning_ = kNever;
  Nanos nextRetry_ = 0;
  bool isCommitting_ = false;
  bool wantsCommit_ = false;
  bool isCleaning_ = false;
  bool isClosing_ = false;
};

}  // namespace steadio
