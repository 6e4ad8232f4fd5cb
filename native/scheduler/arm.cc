#include "arm.h"

#include <utility>

namespace steadio {
namespace {

// The way back to a preempted request is paid by the stream that made it necessary.
Payer payerOfWayTo(const Pick& pick) {
  const Stream* const preemptor = pick.request->progress.preemptedBy;
  return preemptor ? Payer{preemptor, ChargeClass::kNone} : pick.payer();
}

std::optional<Decision> waitUntil(Nanos time, const Pick& pick, Nanos now) {
  return now < time ? std::optional(Decision{.pick = pick, .payer = payerOfWayTo(pick), .until = time}) : std::nullopt;
}

}  // namespace

void Arm::apply(const Schedule& schedule) {
  schedule_ = &schedule;
  head_.apply(schedule);
  target_ = nullptr;
}

bool Arm::continuesRun(const Pick& pick) const {
  return pick.stream == writer_.stream && pick.request->operation == Operation::kWrite &&
         pick.request->progress.place.position == head_.place().position &&
         runEnd_ - runStart_ < schedule_->longestWriteRun;
}

std::optional<Decision> Arm::approach(const Pick& pick, bool mayBePreempted, Nanos headStart, Nanos now) const {
  const Request& request = *pick.request;
  if (writer_.stream) {
    if (pick.stream == writer_.stream && request.operation == Operation::kFlush) return std::nullopt;
    // The choice is made again afterwards, when the platter's angle is known.
    if (!continuesRun(pick)) return Decision::flush(writer_);
    return waitUntil(runEnd_ - schedule_->tuning.writeLead - headStart, pick, now);
  }
  const bool seeks = movesData(request.operation) && request.progress.place.position != head_.place().position;
  const bool isTimed = seeks && mayBePreempted && schedule_->mechanics.seeksJustInTime && head_.knowsAngle(now);
  return isTimed ? approachJustInTime(pick, now) : std::nullopt;
}

std::optional<Decision> Arm::approachJustInTime(const Pick& pick, Nanos now) const {
  // Fixed once, or a late wake-up would find the place just missed, and wait for another rotation.
  if (target_ == pick.request && sendTime_ != kNever) return waitUntil(sendTime_, pick, now);

  const Tuning& tuning = schedule_->tuning;
  const Place& place = pick.request->progress.place;
  const float distance = place.track - head_.place().track;
  const Nanos seek = head_.seekTime(distance);
  const Nanos wait = head_.rotationalWait(place.turn, now + seek);
  const bool splits = target_ != pick.request && schedule_->mechanics.splitsSeeks &&
                      2 * head_.seekTime(distance / 2) + tuning.timedSeekLead <= seek + wait;
  if (!splits) return waitUntil(now + wait - tuning.timedSeekLead, pick, now);
  return Decision{.kind = Decision::Kind::kHalfSeek,
                  .pick = pick,
                  .payer = payerOfWayTo(pick),
                  .position = head_.firstReachable(head_.place().track + distance / 2, now)};
}

void Arm::committed(const Decision& decision, const Chunk* chunk, Nanos now) {
  switch (decision.kind) {
    case Decision::Kind::kSend:
      return sent(decision.pick, chunk->length, now);
    case Decision::Kind::kFlush:
      writer_ = {};
      passingAfter_ = now + head_.seekTime(0);
      return;
    case Decision::Kind::kHalfSeek:
      passingAfter_ = now + head_.seekTime(0);
      head_.moveTo(decision.position + chunk->length);
      [[fallthrough]];
    case Decision::Kind::kIdle:
      if (!decision.pick || writer_.stream) return;
      target_ = decision.pick.request;
      sendTime_ = decision.until;
  }
}

void Arm::sent(const Pick& pick, uint64_t bytes, Nanos now) {
  const Request& request = *pick.request;
  target_ = nullptr;
  passingAfter_ = kNever;
  if (request.operation == Operation::kFlush) writer_ = {};
  if (!movesData(request.operation)) return;

  const Place& place = request.progress.place;
  if (request.operation == Operation::kWrite) {
    if (!writer_.stream) runStart_ = runEnd_ = now;
    runEnd_ = std::max(runEnd_, now - schedule_->tuning.writeLead) + head_.transferTime(place.position, bytes);
    writer_ = pick.payer();
  } else if (place.position != head_.place().position) {
    passingAfter_ = now + head_.seekTime(place.track - head_.place().track) * 3 / 4;
  }
  head_.moveTo(place.position + bytes);
}

void Arm::completed(Nanos now) {
  if (now >= std::exchange(passingAfter_, kNever)) head_.notePassing(now);
}

}  // namespace steadio
