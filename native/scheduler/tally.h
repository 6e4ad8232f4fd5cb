#pragma once

#include <utility>

#include "counters.h"

namespace steadio {

// Counts the requests of one direction of a volume as they end.
class Tally : public StreamCounters {
 public:
  Tally() = default;
  explicit Tally(const StreamCounters& earlier) : StreamCounters(earlier) {}

  // `allowed` is how long the request may have taken; kNever if nothing was promised of it.
  void count(const Request& request, Nanos allowed, Nanos now) {
    const auto& progress = request.progress;
    queueTime += progress.firstDispatch - progress.arrival;
    latency += now - progress.arrival;
    if (progress.error != 0) {
      failed++;
      return;
    }
    if (movesData(request.operation)) {
      transfers++;
      bytes += request.length;
    }
    if (request.origin != Origin::kProgram) {
      journalWrites++;
      journalBytes += request.length;
    }
    if (request.origin == Origin::kCommit && !std::exchange(owesCommitFlush_, true)) commits++;
    if (request.operation == Operation::kFlush && !std::exchange(owesCommitFlush_, false)) syncs++;
    (allowed == kNever ? bestEffort : now - progress.arrival <= allowed ? onTime : late)++;
  }

 private:
  bool owesCommitFlush_ = false;
};

}  // namespace steadio
