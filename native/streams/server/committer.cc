#include "committer.h"

#include "../../array/buffer.h"

namespace steadio::streams {

void Committer::begin(std::vector<Write> writes, const Lane& lane, Nanos allowed, Nanos now) {
  writes_ = std::move(writes);
  lane_ = lane;
  allowed_ = allowed;
  error_ = 0;
  stage_ = Stage::kFirstFlush;
  submit({Operation::kFlush}, now);
}

void Committer::submit(Io::Job job, Nanos now) {
  if (allowed_ != kNever) lane_.deadline = now + allowed_;
  job.done = [this, held = std::move(job.done)](int error, Nanos) {
    outstanding_--;
    if (error != 0) error_ = error;
  };
  outstanding_++;
  io_.submit(std::move(job), lane_, now);
}

std::optional<int> Committer::advance(Nanos now) {
  if (!isBusy() || outstanding_ > 0) return std::nullopt;
  if (error_ != 0 || stage_ == Stage::kLastFlush) {
    stage_ = Stage::kIdle;
    return error_;
  }
  if (stage_ == Stage::kWrites) {
    stage_ = Stage::kLastFlush;
    submit({Operation::kFlush}, now);
    return std::nullopt;
  }
  stage_ = Stage::kWrites;
  for (const auto& [position, bytes] : writes_) {
    const Buffer aligned = makeBuffer(bytes.size());
    std::ranges::copy(bytes, aligned.get());
    submit({Operation::kWrite, position, {{{aligned.get(), bytes.size()}}}, 0, [aligned](int, Nanos) {}}, now);
  }
  return std::nullopt;
}

}  // namespace steadio::streams
