#include "program.h"

#include <algorithm>
#include <utility>

namespace steadio {

Program::Program(ProgramSpec spec, uint64_t seed, size_t mostSamples)
    : spec_(std::move(spec)), random_(seed), sampler_(~seed), mostSamples_(mostSamples), slots_(spec_.depth) {
  for (Slot& slot : slots_) free_.push_back({spec_.start, &slot});
  if (!spec_.bursts.empty()) findNextBurst();
}

void Program::findNextBurst() {
  uint64_t step = intervals_ / spec_.intervalsPerStep;
  while (step < spec_.bursts.size() && spec_.bursts[step] == 0) intervals_ = ++step * spec_.intervalsPerStep;
  if (step == spec_.bursts.size()) {
    const auto first = std::ranges::find_if(spec_.bursts, [](uint64_t burst) { return burst > 0; });
    if (spec_.repeatIntervals == 0 || first == spec_.bursts.end()) return void(spec_.stop = 0);
    repeats_++;
    step = static_cast<uint64_t>(first - spec_.bursts.begin());
    intervals_ = step * spec_.intervalsPerStep;
  }
  leftOfBurst_ = spec_.bursts[step];
  dueAfterStart_ = static_cast<double>(repeats_ * spec_.repeatIntervals + intervals_++) * spec_.interval;
}

Nanos Program::wakeTime() const {
  const Nanos flush = toFlush_.empty() ? kNever : toFlush_.front().until;
  const bool replays = !spec_.trace.empty();
  if (free_.empty() || (replays && sent_ == spec_.trace.size())) return flush;
  const Nanos due = spec_.start + (replays ? spec_.trace[sent_].time : std::llround(dueAfterStart_));
  const Nanos next = std::max(due, free_.front().until);
  return std::min(flush, next < spec_.stop ? next : kNever);
}

Request Program::nextRequest() {
  const uint64_t index = sent_++;
  if (!spec_.trace.empty()) {
    const ProgramSpec::Step& step = spec_.trace[index];
    return {spec_.volume, step.operation, step.offset, step.length};
  }
  if (!spec_.bursts.empty()) {
    if (--leftOfBurst_ == 0) findNextBurst();
  } else if (sent_ % spec_.burst == 0) {
    dueAfterStart_ += spec_.interval * (spec_.poisson ? random_.exponential() : 1);
  }
  const uint64_t block = (spec_.sequential ? index : random_.next()) % (spec_.spanBytes / spec_.requestBytes);
  return {spec_.volume, spec_.operation, block * spec_.requestBytes, spec_.requestBytes};
}

void Program::send(const std::function<void(Slot&)>& submit, Nanos now) {
  while (wakeTime() <= now) {
    const bool flushes = !toFlush_.empty() && toFlush_.front().until <= now;
    Slot& slot = *(flushes ? toFlush_ : free_).front().slot;
    (flushes ? toFlush_ : free_).pop_front();
    static_cast<Request&>(slot) = flushes ? Request{spec_.volume, Operation::kFlush, 0, 0} : nextRequest();
    slot.wantsFlush = slot.operation == Operation::kWrite && spec_.syncEvery > 0 && sent_ % spec_.syncEvery == 0;
    if (!flushes) {
      slot.program = this;
      slot.sentAt = now;
      slot.bytes = movesData(slot.operation) ? slot.length : 0;
    }
    submit(slot);
  }
}

void Program::answer(Slot& slot, size_t timelineIndex, Nanos now) {
  result_.totalWait += slot.progress.firstDispatch - slot.progress.arrival;
  const bool hiccups = spec_.hiccupEvery > 0 && sent_ % spec_.hiccupEvery == 0;
  (slot.wantsFlush ? toFlush_ : free_).push_back({now + spec_.think + (hiccups ? spec_.hiccup : 0), &slot});
  if (slot.wantsFlush) return;
  result_.bytes += slot.bytes;
  result_.timeline.resize(std::max(result_.timeline.size(), timelineIndex + 1));
  result_.timeline[timelineIndex] += static_cast<float>(slot.bytes);
  record(slot, now - std::exchange(slot.sentAt, kNever));
}

void Program::record(const Slot& slot, Nanos latency) {
  if (const Nanos deadline = spec_.deadlines[directionOf(slot.operation)]; deadline != kNever) {
    (latency <= deadline ? result_.onTime : result_.late)++;
  }
  result_.totalLatency += latency;
  result_.longestLatency = std::max(result_.longestLatency, latency);
  result_.answered++;
  if (spec_.samplesOnlyFlushes && slot.operation != Operation::kFlush) return;
  if (spec_.samplesOnlyFlushes) latency = slot.progress.diskTime;
  // Reservoir sampling: bounded memory, and every request is as likely to be kept.
  const uint64_t seen = sampled_++;
  const uint64_t index = seen < mostSamples_ ? seen : sampler_.next() % (seen + 1);
  if (index >= mostSamples_) return;
  result_.latencies.resize(std::min<size_t>(sampled_, mostSamples_));
  result_.diskTimes.resize(result_.latencies.size());
  result_.latencies[index] = static_cast<float>(latency) / kMicrosecond;
  result_.diskTimes[index] = static_cast<float>(slot.progress.diskTime) / kMicrosecond;
}

ProgramResult Program::finish(Nanos now) {
  for (const Slot& slot : slots_) {
    if (slot.sentAt == kNever) continue;
    if (now - slot.sentAt > spec_.deadlines[directionOf(slot.operation)]) result_.late++;
    result_.longestLatency = std::max(result_.longestLatency, now - slot.sentAt);
  }
  return std::move(result_);
}

}  // namespace steadio
