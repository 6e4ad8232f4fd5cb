#include "column.h"

#include <cerrno>
#include <utility>

namespace steadio {
namespace {

// Every write waits this long for a disk that hangs. A healthy one can take seconds over a flush.
constexpr Nanos kHangTime = 5 * kSecond;
constexpr Nanos kWatchInterval = kSecond / 2;

}  // namespace

CopyMask Column::listed() const {
  CopyMask mask;
  for (size_t copy = 0; copy < kMaxCopies; copy++) mask[copy] = record.copies[copy].id != 0;
  return mask;
}

CopyMask Column::behind() const {
  CopyMask mask;
  for (size_t copy = 0; copy < kMaxCopies; copy++) mask[copy] = record.copies[copy].isBehind != 0;
  return mask;
}

CopyMask Column::readable(uint64_t offset, uint64_t length) const {
  for (uint64_t region = offset / record.regionBytes; region * record.regionBytes < offset + length; region++) {
    if (unsure[region] || record.differing[region]) return CopyMask().set(firstOf(current()));
  }
  return current();
}

Regions Column::regionsOf(uint64_t offset, uint64_t length) const {
  Regions regions;
  const uint64_t end = std::min(bytes, offset + length);
  for (uint64_t region = offset / record.regionBytes; region * record.regionBytes < end; region++) regions.set(region);
  return regions;
}

uint64_t Column::bytesIn(const Regions& regions) const { return std::min(bytes, regions.count() * record.regionBytes); }

void Column::add(size_t copy, uint64_t id, std::unique_ptr<Member> member) {
  if (record.copies[copy].id != id) {
    record.copies[copy] = {.id = id, .leftAt = record.sequence, .isBehind = 1};
    record.owed[copy] = regionsOf(0, bytes);
  }
  copies.attach(copy, std::move(member));
  failures[copy] = 0;
  epoch++;
}

bool Column::drop(size_t copy, int error, Nanos now) {
  if (!copies.attached()[copy] || current() == CopyMask().set(copy)) return false;
  failures[copy] = error;
  record.copies[copy].isBehind = 1;
  record.copies[copy].leftAt = record.sequence;
  record.owed[copy] |= touched | unsure | record.differing;
  leave(copy, now);
  return true;
}

bool Column::remove(size_t copy, Nanos now) {
  if (!listed()[copy] || current() == CopyMask().set(copy)) return false;
  record.copies[copy] = {};
  record.owed[copy].reset();
  failures[copy] = 0;
  leave(copy, now);
  return true;
}

void Column::leave(size_t copy, Nanos now) {
  if (current().count() == 1) {
    unsure.reset();
    record.differing.reset();
  }
  epoch++;
  copies.detach(copy, now);
}

void Column::promote(size_t copy) {
  record.copies[copy].isBehind = 0;
  epoch++;
}

void Column::sendToAll(CopyMask targets, const Part& part, Nanos now, Copies::OnEnded onEnded) {
  struct Outcome {
    CopyMask waiting;
    CopyMask succeeded;
    Copies::Ending ending;
    Copies::OnEnded onEnded;
  };
  const auto outcome = std::make_shared<Outcome>(Outcome{targets, {}, {.promised = true}, std::move(onEnded)});
  forEachCopy(targets, [&](size_t copy) {
    copies.send(copy, part, now, [this, outcome, copy](const Copies::Ending& own, Nanos now) {
      Copies::Ending& ending = outcome->ending;
      ending.diskTime += own.diskTime;
      if (own.error == 0) {
        outcome->succeeded.set(copy);
        ending.promised &= own.promised || !current()[copy];
      } else if (own.error != ECANCELED && !drop(copy, own.error, now)) {
        ending.error = own.error;
      }
      if (outcome->waiting.reset(copy).any()) return;
      if (ending.error == 0 && (outcome->succeeded & current()).none()) ending.error = EIO;
      outcome->onEnded(ending, now);
    });
  });
}

Nanos Column::watch(Nanos now) {
  if (!copies.hasParts() || copies.attached().count() < 2) return kNever;
  if (now < nextWatch_) return nextWatch_;
  CopyMask hanging;
  forEachCopy(copies.attached(), [&](size_t copy) {
    // Seen twice, because it may be this process that stood still.
    const Nanos since = copies.member(copy).silentSince();
    hanging[copy] = std::exchange(silentAtLastWatch_[copy], since) == since && since < now - kHangTime;
  });
  const auto answers = [&](size_t copy) { return silentAtLastWatch_[copy] > now - kHangTime / 2; };
  bool isAnyLeft = false;
  forEachCopy(current(), [&](size_t copy) { isAnyLeft |= answers(copy); });
  if (isAnyLeft) forEachCopy(hanging, [&](size_t copy) { drop(copy, ETIMEDOUT, now); });
  return nextWatch_ = now + kWatchInterval;
}

}  // namespace steadio
