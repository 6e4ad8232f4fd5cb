#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "../drive/random.h"
#include "dispatcher.h"

namespace steadio {

// A program that uses one volume.
struct ProgramSpec {
  struct Step {
    Nanos time;
    Operation operation;
    uint64_t offset;
    uint64_t length;
  };

  VolumeId volume = 0;
  Operation operation = Operation::kRead;
  uint64_t requestBytes = 0;
  uint64_t spanBytes = 0;
  bool sequential = false;
  // Requests outstanding at most; each of these slots is free again `think` after its answer.
  uint32_t depth = 1;
  Nanos think = 0;
  // After every so many requests it thinks this much longer, as when it has lost its processor.
  uint32_t hiccupEvery = 0;
  Nanos hiccup = 0;
  // `burst` requests fall due every `interval`, or as often on average with `poisson`. 0: all are due at once.
  // A program that falls behind catches up, as fio does.
  double interval = 0;
  uint32_t burst = 1;
  // Not empty: in place of `burst`, one for each step of so many intervals. The program ends after the last.
  std::vector<uint64_t> bursts{};
  uint64_t intervalsPerStep = 1;
  // Not 0: the bursts begin again this many intervals after they last began.
  uint64_t repeatIntervals = 0;
  bool poisson = false;
  // Every so many writes, one is followed by a flush, and the two count as one request.
  uint32_t syncEvery = 0;
  // For the profiler: the samples are then of the flushes alone.
  bool samplesOnlyFlushes = false;
  // Not empty: replayed once, in place of the pattern and the rate.
  std::vector<Step> trace{};
  // On a stream volume. Not kNever: it makes single requests with this deadline. Not 0: a player seeks this often.
  Nanos within = kNever;
  Nanos seekInterval = 0;
  Nanos start = 0;
  Nanos stop = kNever;
  // Per direction: the latency above which a request is late.
  std::array<Nanos, 2> deadlines{kNever, kNever};
};

struct ProgramResult {
  uint64_t bytes = 0;
  uint64_t answered = 0;
  // Of those that have a deadline. One that is unanswered at the end counts if it is late by then.
  uint64_t onTime = 0;
  uint64_t late = 0;
  // On a stream volume: streams and deadlines that were not admitted.
  uint64_t refused = 0;
  Nanos totalLatency = 0;
  Nanos longestLatency = 0;
  // From arrival to the first chunk.
  Nanos totalWait = 0;
  // In microseconds, for a uniform sample of the requests.
  std::vector<float> latencies{};
  std::vector<float> diskTimes{};
  // Bytes in each equal part of the run.
  std::vector<float> timeline{};
};

class Program {
 public:
  struct Slot : Request {
    // Null on a stream volume.
    Program* program = nullptr;
    Nanos sentAt = kNever;
    uint64_t bytes = 0;
    bool wantsFlush = false;
  };

  Program(ProgramSpec spec, uint64_t seed, size_t mostSamples);

  // kNever while it waits for an answer, and when it has ended.
  Nanos wakeTime() const;
  void send(const std::function<void(Slot&)>& submit, Nanos now);
  void answer(Slot& slot, size_t timelineIndex, Nanos now);
  ProgramResult finish(Nanos now);

 private:
  struct Resting {
    Nanos until;
    Slot* slot;
  };

  Request nextRequest();
  void findNextBurst();
  void record(const Slot& slot, Nanos latency);

  ProgramSpec spec_;
  Random random_;
  Random sampler_;
  size_t mostSamples_;
  std::vector<Slot> slots_;
  std::deque<Resting> free_;
  std::deque<Resting> toFlush_;
  uint64_t sent_ = 0;
  // With `bursts`: the intervals that have begun, and what the last has yet to send.
  uint64_t intervals_ = 0;
  uint64_t leftOfBurst_ = 0;
  uint64_t repeats_ = 0;
  uint64_t sampled_ = 0;
  double dueAfterStart_ = 0;
  ProgramResult result_;
};

}  // namespace steadio
