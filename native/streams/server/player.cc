#include "player.h"

#include <cmath>
#include <utility>

namespace steadio::streams {
namespace {

constexpr size_t kDescriptorWords = 4;
constexpr uint64_t kDescriptorBytes = kDescriptorWords * sizeof(uint64_t);
constexpr uint64_t kMostSlots = 1 << 16;

}  // namespace

// Reuther's equation 4.1: one period is in use, one is held in hand, and a sweep may take two.
uint64_t Player::leastRingBytes(uint64_t rate, uint64_t unit, Nanos period) {
  const double requests = static_cast<double>(rate) / static_cast<double>(unit) * static_cast<double>(period) / kSecond;
  const uint64_t slots =
      rate == 0 ? 2 * kUnreservedDepth : std::max<uint64_t>(8, 4 * static_cast<uint64_t>(std::ceil(requests)));
  if (slots > kMostSlots)
    throw Refusal{"limit", "that rate needs a class with a larger requestSize or a shorter period"};
  return 2 * Ring::kHeaderBytes + roundUp(slots * (unit + kDescriptorBytes));
}

uint64_t Player::dataStart() const { return Ring::kHeaderBytes + roundUp(slots_->size() * kDescriptorBytes); }

uint64_t Player::share() const { return (bytesPerPeriod() + unit - 1) / unit; }

void Player::seek(uint64_t offset, std::shared_ptr<Ring> ring) {
  if (ring) {
    ring_ = std::move(ring);
    const uint64_t slots = (ringBytes() - 2 * Ring::kHeaderBytes) / (unit + kDescriptorBytes);
    slots_ = std::make_shared<std::vector<Slot>>(std::min(slots, kMostSlots));
    filled_ = 0;
    (*ring_)[Ring::kProgress] = 0;
    (*ring_)[Ring::kHasFloor] = hasFloor;
  }
  (*ring_)[Ring::kDone] = released_ = published_ = filled_;
  offset_ = offset;
  hasEnded_ = false;
  setStopped(isStopped_);
  reply("ok" + field("id", id_) + field("offset", offset) + field("first", filled_) + field("slots", slots_->size()) +
        field("slotBytes", unit) + field("dataAt", dataStart()));
}

uint64_t Player::clientsOffset() {
  poll();
  return released_ < filled_ ? slotOf(released_).offset : offset_;
}

// As in Xtream, it does not wait for a period to begin. A second period's data gives the client a lead.
void Player::setStopped(bool isStopped) {
  isStopped_ = isStopped;
  isStarting_ = true;
  spareLeft_ = share();
  spareRounds_ = 1;
}

void Player::roundBegan(Nanos) {
  spareLeft_ = spareRounds_ > 0 || isStarting_ ? share() : 0;
  if (!isStarting_) spareRounds_ = 0;
}

void Player::poll() {
  const uint64_t progress = (*ring_)[Ring::kProgress];
  if (progress > published_) return dropClient({"invalid", "the ring releases a slot that has not been filled"});
  released_ = std::max(released_, progress);
}

uint64_t Player::limitIn(const Recording& recording) const {
  return std::min(recording.durableLength, options_.until ? recording.offsetAfter(*options_.until) : kLongestRecording);
}

bool Player::passGaps() {
  const Recording* const recording = store_.find(id_);
  if (!recording) dropClient({"missing", "the recording has been deleted"});
  while (client_ && !hasEnded_ && hasFreeSlot()) {
    const uint64_t limit = limitIn(*recording);
    const auto block = recording->blockFrom(offset_);
    const uint64_t dataFrom =
        std::min(limit, block == recording->blocks.end() ? limit : std::max(offset_, block->first));
    if (dataFrom > offset_) {
      slotOf(filled_++) = {offset_, dataFrom - offset_, Kind::kDeleted};
      offset_ = dataFrom;
      continue;
    }
    if (offset_ < limit) return true;
    if (options_.follows && recording->isGrowing && limit == recording->durableLength) return false;
    slotOf(filled_++) = {offset_, 0, Kind::kEnd};
    hasEnded_ = true;
  }
  return false;
}

bool Player::send(Turn turn, const Lane& lane, Nanos now) {
  const bool mayGo = turn == Turn::kPeriod  ? true
                     : turn == Turn::kSpare ? spareLeft_ > 0
                                            : isStarting_ || (!hasFloor && outstanding_ < kUnreservedDepth);
  if (!mayGo || isStopped_ || !client_ || !passGaps()) return false;
  const Recording& recording = *store_.find(id_);
  const auto& [start, block] = *recording.blockFrom(offset_);
  const uint64_t within = offset_ - start;
  const uint64_t end = std::min({roundDown(within, unit) + unit, block.filled(), limitIn(recording) - start});
  const Millis time = std::ranges::upper_bound(block.marks(), within, {}, &Block::Mark::end)->time();
  const size_t index = filled_++ % slots_->size();
  (*slots_)[index] = {offset_, end - within, Kind::kData, time, options_.marksGaps ? lane.deadline : kNever, true};
  offset_ = start + end;

  const uint64_t position = block.extent.position;
  const auto done = [this, slots = slots_, index, position](int error, Nanos) {
    store_.unpin(position);
    (*slots)[index].isBusy = false;
    if (error != 0) (*slots)[index].kind = Kind::kFailed;
  };
  store_.pin(position);
  spareLeft_ -= turn == Turn::kSpare ? 1 : 0;
  Lane own = lane;
  own.hurries = std::exchange(isStarting_, false) && lane.isReserved;
  const auto memory = ring_->memory().subspan(dataStart() + index * unit, roundUp(end) - roundDown(within));
  submit({Operation::kRead, position + roundDown(within), {memory}, end - within, done}, own, now);
  return true;
}

void Player::publish(Nanos now) {
  const uint64_t before = published_;
  for (; published_ < filled_; published_++) {
    const Slot& slot = slotOf(published_);
    if (slot.isBusy && now < slot.deadline) break;
    const size_t word = Ring::kDescriptors + published_ % slots_->size() * kDescriptorWords;
    (*ring_)[word] = slot.offset;
    (*ring_)[word + 1] = slot.length;
    (*ring_)[word + 2] = static_cast<uint64_t>(slot.isBusy ? Kind::kLate : slot.kind);
    (*ring_)[word + 3] = static_cast<uint64_t>(slot.time);
  }
  if (published_ == before) return;
  (*ring_)[Ring::kDone] = published_;
  wake();
}

void Player::update(Nanos now) {
  if (!client_) return;
  const uint64_t slots = slots_->size();
  const bool waitsForSlot = !hasFloor && !hasEnded_ && filled_ - released_ >= slots;
  (*ring_)[Ring::kKickAt] = waitsForSlot ? released_ + slots / 2 : kLongestRecording;
  poll();
  passGaps();
  if (client_) publish(now);
}

Nanos Player::wakeTime() const {
  if (!client_ || published_ == filled_) return kNever;
  return slotOf(published_).isBusy ? slotOf(published_).deadline : 0;
}

}  // namespace steadio::streams
