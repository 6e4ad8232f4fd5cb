#include "lookup.h"

#include <utility>

namespace steadio::streams {

std::vector<Step> Lookup::prepare(const Recording& recording, uint64_t offset, uint64_t length) {
  const uint64_t limit = std::min(offset + length, recording.durableLength);
  std::vector<Step> steps;
  uint64_t next = offset;
  for (auto block = recording.blockFrom(offset); next < limit && steps.size() < UrgentRequests::kMostSteps; ++block) {
    if (block == recording.blocks.end() || block->first > next) break;
    const uint64_t from = roundDown(next);
    const uint64_t position = block->second.extent.position;
    next = std::min(limit, block->first + block->second.filled());
    pieces_.push_back({position, position + from - block->first, roundUp(next) - from});
    steps.push_back({Operation::kRead, pieces_.back().bytes});
    store_.pin(position);
  }
  if (steps.empty() && offset < limit) throw Refusal{"missing", "that part of the recording has been deleted"};
  length_ = next - offset;
  return steps;
}

void Lookup::cancel() {
  for (const Piece& piece : std::exchange(pieces_, {})) store_.unpin(piece.block);
}

void Lookup::leave() {
  cancel();
  Session::leave();
}

bool Lookup::send(Turn, const Lane& lane, Nanos now) {
  if (pieces_.empty()) return false;
  sendAll(lane, now);
  lastSentBytes = length_;
  return true;
}

void Lookup::sendAll(const Lane& lane, Nanos now) {
  error_ = 0;
  uint64_t place = Ring::kHeaderBytes;
  for (const auto& [block, position, bytes] : std::exchange(pieces_, {})) {
    const auto done = [this, block = block, lane](int error, Nanos end) {
      store_.unpin(block);
      if (error != 0) error_ = error;
      if (outstanding_ > 0) return;
      io_.volume().settle(lane.ticket);
      reply(error_ != 0 ? diskFailure(error_).line()
                        : "ok" + field("length", length_) + field("late", int{end > lane.deadline}));
    };
    submit({Operation::kRead, position, {ring_->memory().subspan(place, bytes)}, bytes, done}, lane, now);
    place += bytes;
  }
}

}  // namespace steadio::streams
