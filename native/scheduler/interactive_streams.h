#pragma once

#include <vector>

#include "stream.h"

namespace steadio {

// The most that work which goes before all budgets can take of any stretch of time.
struct PacedLoad {
  Nanos burstTime = 0;
  double share = 0;

  Nanos within(Nanos time) const { return burstTime + static_cast<Nanos>(share * static_cast<double>(time)); }
};

// Serves the Interactive streams among themselves by earliest deadline.
class InteractiveStreams {
 public:
  InteractiveStreams() { streams_.reserve(size_t{2} * kMaxVolumes); }

  void clear();
  void add(Stream& stream);
  void remove(Stream& stream);
  bool empty() const { return streams_.empty(); }
  bool has(Direction direction) const;
  const PacedLoad& load() const { return load_; }
  // The longest wait for the disk that meets every target; kNever if there is none.
  Nanos timeToSpare() const { return empty() ? kNever : shortestTarget_ - load_.within(shortestTarget_); }

  struct Choice {
    const Stream* stream = nullptr;
    // Until then other work may still be started before it.
    Nanos latestStart = kNever;
    // When a bucket has room for a waiting request.
    Nanos nextRelease = kNever;
  };
  // Lets through what the buckets have room for by now.
  void release(Nanos now);
  Choice choose(Nanos blocking, Nanos now) const;

  void dispatched(const Stream& stream);
  void completed(const Stream& stream, bool diskIsSerial, Nanos followUpWait, Nanos now);
  // The disk is kept free for a program that is between two commands of one write and fdatasync, or of a hurried run
  // of reads. Otherwise it would wait behind a stranger before each.
  Nanos holdUntil() const { return writesInFlight_ > 0 ? kNever : holdUntil_; }

 private:
  std::vector<Stream*> streams_;
  PacedLoad load_;
  Nanos shortestTarget_ = kNever;
  uint32_t writesInFlight_ = 0;
  Nanos holdUntil_ = 0;
};

}  // namespace steadio
