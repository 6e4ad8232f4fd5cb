#pragma once

#include "../store/log.h"
#include "io.h"

namespace steadio::streams {

// Carries out one commit at a time: a flush, the writes, and another flush.
class Committer {
 public:
  // The most that one comes to, if only one recorder adds to what Store::takesChange() allows. A checkpoint triples
  // that.
  static constexpr uint64_t kSmallRecordBytes = 3 * (Log::kMostChangeBytes / 4 + 3 * kPageBytes) + 2 * kPageBytes;
  static constexpr std::array<Step, 4> kSmall{{{Operation::kFlush, 0},
                                               {Operation::kWrite, 2 * kSmallRecordBytes},
                                               {Operation::kWrite, kPageBytes},
                                               {Operation::kFlush, 0}}};

  explicit Committer(Io& io) : io_(io) {}

  bool isBusy() const { return stage_ != Stage::kIdle; }
  // Each step may take `allowed`.
  void begin(std::vector<Write> writes, const Lane& lane, Nanos allowed, Nanos now);
  // Takes the next step, if the last has ended. Returns 0 or an errno once, when the commit is over.
  std::optional<int> advance(Nanos now);

 private:
  enum class Stage : uint8_t { kIdle, kFirstFlush, kWrites, kLastFlush };

  void submit(Io::Job job, Nanos now);

  Io& io_;
  Stage stage_ = Stage::kIdle;
  std::vector<Write> writes_;
  Lane lane_;
  Nanos allowed_ = kNever;
  size_t outstanding_ = 0;
  int error_ = 0;
};

}  // namespace steadio::streams
