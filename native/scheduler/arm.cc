#include "arm.h"

#include <utility>

namespace steadio {
namespace {

// So that the medium does not run dry while the next write is on its way.
constexpr Nanos kWriteLead = 2 * kMillisecond;
// A timer can be late, and so can a prediction.
constexpr Nanos kJustInTimeOffset = 400 * kMicrosecond;
constexpr float kShortestSplitStroke = 0.25F;

}  // namespace

void Arm::apply(const Mechanics& mechanics, Nanos meanAccess, Nanos longestRun) {
  mechanics_ = &mechanics;
  longestRun_ = longestRun;
  head_.apply(mechanics, meanAccess);
  target_ = nullptr;
}

bool Arm::continuesRun(const Pick& pick) const {
  return pick.stream == writer_.stream && pick.request->operation == Operation::kWrite &&
         pick.request->progress.place.position == head_.place().position && runEnd_ - runStart_ < longestRun_;
}

Arm::Step Arm::approach(const Pick& pick, bool mayBePreempted, Nanos headStart, Nanos now) {
  const Request& request = *pick.request;
  if (writer_) {
    if (pick.stream == writer_.stream && request.operation == Operation::kFlush) return {};
    if (!continuesRun(pick)) return {.kind = Step::Kind::kWriteBack};
    const Nanos due = runEnd_ - kWriteLead - headStart;
    return now < due ? Step{.kind = Step::Kind::kWait, .until = due} : Step{};
  }
  const bool seeks = movesData(request.operation) && request.progress.place.position != head_.place().position;
  const bool isTimed = seeks && mayBePreempted && mechanics_->seeksJustInTime && head_.knowsAngle(now);
  return isTimed ? approachJustInTime(request, now) : Step{};
}

Arm::Step Arm::approachJustInTime(const Request& request, Nanos now) {
  const Place& place = request.progress.place;
  const float distance = place.track - head_.place().track;
  const Nanos seek = head_.seekTime(distance);
  const Nanos wait = head_.rotationalWait(place.turn, now + seek);

  if (std::exchange(target_, &request) != &request) {
    sendTime_ = kNever;
    if (mechanics_->splitsSeeks && std::abs(distance) > kShortestSplitStroke * head_.tracks() &&
        2 * head_.seekTime(distance / 2) + kJustInTimeOffset <= seek + wait) {
      return {.kind = Step::Kind::kHalfSeek, .position = head_.firstReachable(head_.place().track + distance / 2, now)};
    }
  }
  // Fixed once, or a late wake-up would find the place just missed, and wait for another rotation.
  if (sendTime_ == kNever) sendTime_ = now + wait - kJustInTimeOffset;
  return now < sendTime_ ? Step{.kind = Step::Kind::kWait, .until = sendTime_} : Step{};
}

void Arm::sent(const Pick& pick, const Chunk& chunk, Nanos now) {
  const Request& request = *chunk.request;
  target_ = nullptr;
  passingAfter_ = kNever;
  if (request.operation == Operation::kFlush) writer_ = {};
  if (!movesData(request.operation)) return;

  const Place& place = request.progress.place;
  if (request.operation == Operation::kWrite) {
    if (!writer_) runStart_ = runEnd_ = now;
    runEnd_ = std::max(runEnd_, now - kWriteLead) + head_.transferTime(place.position, chunk.length);
    writer_ = {pick.stream, nullptr, pick.funding};
  } else if (place.position != head_.place().position) {
    passingAfter_ = now + head_.seekTime(place.track - head_.place().track) * 3 / 4;
  }
  head_.moveTo(place.position + chunk.length);
}

void Arm::sentWriteBack(Nanos now) {
  writer_ = {};
  passingAfter_ = now + head_.seekTime(0);
}

void Arm::sentHalfSeek(uint64_t position, uint64_t bytes, Nanos now) {
  passingAfter_ = now + head_.seekTime(0);
  head_.moveTo(position + bytes);
}

void Arm::completed(Nanos now) {
  if (now >= std::exchange(passingAfter_, kNever)) head_.notePassing(now);
}

}  // namespace steadio
