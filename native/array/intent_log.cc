#include "intent_log.h"

#include <cstring>
#include <utility>

namespace steadio {
namespace {

// Each cleaning costs a flush and a record, and each region that it clears too early a record more.
constexpr Nanos kCleaningInterval = 10 * kSecond;
// Marks that come faster than this cover groups of regions, and then the whole column. crds/enforcement.ts counts on
// it.
constexpr Nanos kMarkInterval = kSecond;
constexpr Nanos kMarkBurst = 2 * kMarkInterval;
constexpr size_t kGroupRegions = 64;
constexpr Nanos kRetryInterval = kSecond;

}  // namespace

void IntentLog::setMarksAll(bool marksAll, Nanos now) {
  if (std::exchange(marksAll_, marksAll) != marksAll && isNeeded()) save(now);
}

void IntentLog::beginWrite(const Regions& regions, Nanos now, std::function<void(Write, int, Nanos)> then) {
  const auto write = writes_.insert(writes_.end(), regions);
  if (isNeeded() && !marksAll_ && (regions & ~requested_).any()) {
    const Regions more = widened(regions, now);
    marked_ |= more;
    requested_ |= more;
  }
  noteCopied(regions);
  await(isNeeded() ? regions : Regions(), now,
        [write, then = std::move(then)](int error, Nanos now) { then(write, error, now); });
}

void IntentLog::endWrite(Write write) {
  recent_ |= *write;
  writes_.erase(write);
}

void IntentLog::noteCopied(const Regions& regions) {
  marked_ |= regions;
  recent_ |= regions;
  column_.touched |= regions;
}

Regions IntentLog::widened(const Regions& regions, Nanos now) {
  marksPaidUntil_ = std::max(marksPaidUntil_, now - kMarkBurst) + kMarkInterval;
  if (marksPaidUntil_ <= now) return regions;
  if (marksPaidUntil_ > now + kMarkBurst) return column_.regionsOf(0, column_.bytes);
  const uint64_t groupBytes = kGroupRegions * column_.record.regionBytes;
  Regions groups;
  for (size_t region = 0; region < kRegions; region++) {
    if (regions[region] && !groups[region])
      groups |= column_.regionsOf(region / kGroupRegions * groupBytes, groupBytes);
  }
  return groups;
}

void IntentLog::afterChanges(Nanos now, Then then) { await({}, now, std::move(then)); }

void IntentLog::await(const Regions& regions, Nanos now, Then then) {
  if (isSatisfied(regions)) return then(0, now);
  waiters_.push_back({regions, std::move(then)});
  if (!isCommitting_) commit(now);
}

void IntentLog::save(Nanos now) {
  wantsCommit_ = true;
  if (!isCommitting_) commit(now);
}

void IntentLog::commit(Nanos now) {
  isCommitting_ = true;
  wantsCommit_ = false;
  column_.record.sequence++;
  column_.record.dirty = !isNeeded()                ? Regions()
                         : marksAll_ && !isClosing_ ? column_.regionsOf(0, column_.bytes)
                                                    : marked_;
  column_.record.seal();
  requested_ = column_.record.dirty;
  durable_ &= requested_;
  const auto record = std::make_shared<MirrorRecord>(column_.record);
  const Buffer data = makeBuffer(MirrorRecord::kBytes);
  std::memcpy(data.get(), record.get(), MirrorRecord::kBytes);

  struct Progress {
    CopyMask waiting;
    int error = 0;
  };
  const auto progress = std::make_shared<Progress>(Progress{column_.copies.attached()});
  forEachCopy(progress->waiting, [&](size_t copy) {
    const auto onEnded = [=, this, epoch = column_.epoch](const Copies::Ending& ending, Nanos now) {
      if (ending.error == 0) isSecondNext_.flip(copy);
      if (ending.error != 0 && ending.error != ECANCELED && !column_.drop(copy, ending.error, now)) {
        progress->error = ending.error;
      }
      if (progress->waiting.reset(copy).any()) return;
      const auto finish = [=, this](Nanos now) { committed(*record, epoch, progress->error, now); };
      epoch == recordedEpoch_ || progress->error != 0 || !witness_ ? finish(now) : witness_(*record, finish);
    };
    Part part = partOf(Operation::kWrite, isSecondNext_[copy] ? MirrorRecord::kBytes : 0, MirrorRecord::kBytes, data);
    part.isForLog = true;
    part.origin = Origin::kCommit;
    column_.copies.send(copy, part, now, [this, copy, onEnded](const Copies::Ending& ending, Nanos now) {
      if (ending.error != 0) return onEnded(ending, now);
      Part flush = partOf(Operation::kFlush, 0, 0);
      flush.isForLog = true;
      column_.copies.send(copy, flush, now, onEnded);
    });
  });
}

void IntentLog::committed(const MirrorRecord& record, uint64_t epoch, int error, Nanos now) {
  if (error == 0) {
    recordedEpoch_ = epoch;
    durable_ = record.dirty;
  }
  // Whatever these begin waits for the next record, which is started below.
  for (Waiter& waiter : std::exchange(waiters_, {})) {
    if (error != 0 || isSatisfied(waiter.regions)) {
      waiter.then(error, now);
    } else {
      waiters_.push_back(std::move(waiter));
    }
  }
  isCommitting_ = false;
  if (error != 0) nextRetry_ = now + kRetryInterval;
  if (!waiters_.empty() || (error == 0 && (wantsCommit_ || hasChanges()))) commit(now);
}

Nanos IntentLog::maintain(Nanos now) {
  if (isClosing_) return kNever;
  if (hasChanges() && !isCommitting_) {
    if (now < nextRetry_) return nextRetry_;
    commit(now);
  }
  if (isCleaning_ || marked_.none()) return nextCleaning_ = kNever;
  if (nextCleaning_ == kNever) nextCleaning_ = now + kCleaningInterval;
  if (now < nextCleaning_) return nextCleaning_;
  clean(now);
  return nextCleaning_ = now + kCleaningInterval;
}

void IntentLog::close(Nanos now) {
  if (std::exchange(isClosing_, true)) return;
  recent_.reset();
  clean(now);
  if (!isCleaning_ && (marksAll_ || hasChanges())) save(now);
}

void IntentLog::clean(Nanos now) {
  const Regions cold = marked_ & ~recent_ & ~column_.unsure;
  recent_.reset();
  for (const Regions& write : writes_) recent_ |= write;
  const Regions settled = cold & ~recent_;
  if (settled.none()) return;
  const auto clear = [this, settled](const Copies::Ending& ending, Nanos now) {
    isCleaning_ = false;
    if (ending.error != 0) return;
    marked_ &= ~settled | recent_;
    column_.touched &= marked_;
    if (isNeeded() && (isClosing_ || !marksAll_)) save(now);
  };
  // A lone copy has nothing to differ from.
  if (!isNeeded()) return clear({}, now);
  isCleaning_ = true;
  Part flush = partOf(Operation::kFlush, 0, 0);
  flush.isUpkeep = !isClosing_;
  column_.sendToAll(column_.copies.attached(), flush, now, clear);
}

}  // namespace steadio
