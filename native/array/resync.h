#pragma once

#include "intent_log.h"
#include "range_locks.h"

namespace steadio {

// Makes a column's copies alike: it rebuilds those that are behind, compares what a crash left dirty, scrubs, and
// rewrites bad sectors.
//
// Its IO is best effort, so no write of the volume may wait for it. A step therefore takes no lock, and is made again
// under one where a write has come between, or where a current copy has to be changed.
class Resync {
 public:
  struct Counters {
    uint64_t copiedBytes = 0;
    uint64_t comparedBytes = 0;
    uint64_t repairedBytes = 0;
    // No current copy could read them, in the last pass.
    uint64_t unreadableBytes = 0;
    uint64_t scrubs = 0;
  };

  Resync(Column& column, IntentLog& log, RangeLocks& locks, bool hasData)
      : column_(column), log_(log), locks_(locks), hasData_(hasData) {}

  void scrub();
  // For a range that a current copy has failed to read.
  void repair(uint64_t offset, uint64_t length, Nanos now);
  // Returns when to call it again, if nothing ends before.
  Nanos maintain(Nanos now);
  void close() { isClosed_ = true; }

  bool isBusy() const { return steps_ > 0 || repairs_ > 0 || isPromoting_; }
  const Counters& counters() const { return counters_; }
  // Of these regions, less what has been done of the present one.
  uint64_t bytesLeftIn(const Regions& regions) const;
  const Regions& unscrubbed() const { return unscrubbed_; }

 private:
  using Range = RangeLocks::Range;

  // One region's work.
  struct Job {
    size_t region = 0;
    uint64_t epoch = 0;
    // The copies that lack it.
    CopyMask targets{};
    bool compares = false;
    uint64_t next = 0;
    uint64_t end = 0;
    size_t steps = 0;
    bool hasFailed = false;
    bool differs = false;
  };
  struct Step;

  Regions wanted() const;
  bool beginJob(Nanos now);
  void beginStep(Nanos now);
  void read(const std::shared_ptr<Step>& step, Nanos now);
  void write(const std::shared_ptr<Step>& step, Nanos now);
  void repeatLocked(const std::shared_ptr<Step>& step, Range range, Nanos now);
  void endAttempt(const std::shared_ptr<Step>& step, Nanos now);
  void endStep(const Step& step, Nanos now);
  void endJob(const Job& job, Nanos now);
  void promote(Nanos now);

  Column& column_;
  IntentLog& log_;
  RangeLocks& locks_;
  bool hasData_;

  Regions unscrubbed_;
  bool isScrubbing_ = false;
  std::shared_ptr<Job> job_;
  // The pass goes through the regions once. Another begins when the copies change, or for what it had to leave.
  size_t nextRegion_ = 0;
  uint64_t passEpoch_ = 0;
  Nanos nextPass_ = kNever;
  uint64_t unreadableInPass_ = 0;
  size_t steps_ = 0;
  size_t repairs_ = 0;
  bool isPromoting_ = false;
  bool isClosed_ = false;
  Counters counters_;
};

}  // namespace steadio
