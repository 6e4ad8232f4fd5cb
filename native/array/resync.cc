#include "resync.h"

#include <cerrno>
#include <cstring>
#include <optional>

namespace steadio {
namespace {

// Enough for a disk that seeks to read on while the other writes.
constexpr size_t kStepsAtOnce = 8;
constexpr size_t kRepairsAtOnce = 16;
// A sector that could not be read may have been overwritten since.
constexpr Nanos kRetryInterval = 60 * kSecond;

bool isAllZeros(const Buffer& data, size_t bytes) {
  return data && *data == std::byte{} && std::memcmp(data.get(), data.get() + 1, bytes - 1) == 0;
}

}  // namespace

struct Resync::Step {
  std::shared_ptr<Job> job;
  Range range;
  bool isRepair = false;
  // It has one of the two.
  std::optional<RangeLocks::Watching> watching{};
  std::optional<RangeLocks::Held> held{};
  bool needsLock = false;
  CopyMask waiting{};
  CopyMask readable{};
  CopyMask unreadable{};
  std::array<Buffer, kMaxCopies> data{};

  uint64_t length() const { return range.end - range.begin; }
};

void Resync::scrub() {
  unscrubbed_ = column_.regionsOf(0, column_.bytes);
  isScrubbing_ = true;
  passEpoch_ = 0;
}

Regions Resync::wanted() const {
  Regions regions = column_.unsure | unscrubbed_;
  forEachCopy(column_.behind() & column_.copies.attached(), [&](size_t copy) { regions |= column_.record.owed[copy]; });
  return regions;
}

uint64_t Resync::bytesLeftIn(const Regions& regions) const {
  const uint64_t done = job_ && regions[job_->region] ? job_->next - job_->region * column_.record.regionBytes : 0;
  const uint64_t all = column_.bytesIn(regions);
  return all - std::min(all, done);
}

Nanos Resync::maintain(Nanos now) {
  // A copy's log must say that it is behind before its bytes change.
  if (isClosed_ || log_.hasChanges()) return kNever;
  if (passEpoch_ != column_.epoch || now >= nextPass_) {
    // A write of the last pass must not land on top of one of this.
    if (steps_ > 0) return kNever;
    job_.reset();
    nextRegion_ = unreadableInPass_ = 0;
    passEpoch_ = column_.epoch;
    nextPass_ = kNever;
  }
  while (steps_ < kStepsAtOnce && ((job_ && job_->next < job_->end) || beginJob(now))) beginStep(now);
  if (steps_ == 0) promote(now);
  return steps_ > 0 ? kNever : nextPass_;
}

bool Resync::beginJob(Nanos now) {
  if (nextRegion_ > kRegions) return false;
  const Regions regions = wanted();
  while (nextRegion_ < kRegions && !regions[nextRegion_]) nextRegion_++;
  if (nextRegion_ == kRegions) {
    if (steps_ > 0) return false;
    nextRegion_++;
    job_.reset();
    counters_.unreadableBytes = unreadableInPass_;
    counters_.scrubs += std::exchange(isScrubbing_, false) ? 1 : 0;
    if (regions.any()) nextPass_ = now + kRetryInterval;
    return false;
  }
  const size_t region = nextRegion_++;
  const uint64_t begin = region * column_.record.regionBytes;
  job_ = std::make_shared<Job>(Job{.region = region,
                                   .epoch = column_.epoch,
                                   .compares = column_.unsure[region] || unscrubbed_[region],
                                   .next = begin,
                                   .end = std::min(column_.bytes, begin + column_.record.regionBytes)});
  forEachCopy(column_.behind() & column_.copies.attached(),
              [&](size_t copy) { job_->targets[copy] = column_.record.owed[copy][region]; });
  return true;
}

void Resync::beginStep(Nanos now) {
  const Range range{job_->next, std::min(job_->end, job_->next + kMaxTransferBytes)};
  job_->next = range.end;
  job_->steps++;
  steps_++;
  read(std::make_shared<Step>(Step{.job = job_, .range = range, .watching = locks_.watch(range)}), now);
}

void Resync::repair(uint64_t offset, uint64_t length, Nanos now) {
  if (isClosed_ || repairs_ == kRepairsAtOnce) return;
  // A disk can rewrite only whole physical sectors without reading them.
  const uint64_t begin = offset / kBlockBytes * kBlockBytes;
  const uint64_t end = (offset + length + kBlockBytes - 1) / kBlockBytes * kBlockBytes;
  const auto job = std::make_shared<Job>(Job{.region = offset / column_.record.regionBytes, .epoch = column_.epoch});
  repairs_++;
  repeatLocked(std::make_shared<Step>(Step{.job = job, .range = {}, .isRepair = true}),
               {begin, std::min(end, begin + kMaxTransferBytes)}, now);
}

void Resync::repeatLocked(const std::shared_ptr<Step>& step, Range range, Nanos now) {
  *step = {.job = step->job, .range = range, .isRepair = step->isRepair};
  locks_.lock(range, now, [this, step](RangeLocks::Held held, Nanos now) {
    step->held = held;
    read(step, now);
  });
}

void Resync::read(const std::shared_ptr<Step>& step, Nanos now) {
  if (step->job->epoch != column_.epoch) return endAttempt(step, now);
  const CopyMask current = column_.current();
  step->waiting = step->job->compares || step->held ? current : CopyMask().set(firstOf(current));
  forEachCopy(step->waiting, [&](size_t copy) {
    if (hasData_) step->data[copy] = makeBuffer(step->length());
    Part part = partOf(Operation::kRead, step->range.begin, step->length(), step->data[copy]);
    // Writes wait for a lock, so what is done under one goes at the volume's own priority.
    part.isUpkeep = !step->held;
    column_.copies.send(copy, part, now, [this, step, copy](const Copies::Ending& ending, Nanos now) {
      (ending.error == 0 ? step->readable : step->unreadable).set(copy);
      if (step->waiting.reset(copy).none()) write(step, now);
    });
  });
}

void Resync::write(const std::shared_ptr<Step>& step, Nanos now) {
  Job& job = *step->job;
  if (job.epoch != column_.epoch) return endAttempt(step, now);
  if (step->readable.none()) {
    step->needsLock = !step->held && step->unreadable != column_.current();
    job.hasFailed |= !step->needsLock;
    if (!step->needsLock && !step->isRepair) unreadableInPass_ += step->length();
    return endAttempt(step, now);
  }
  const Buffer& data = step->data[firstOf(step->readable)];
  CopyMask differing;
  forEachCopy(step->readable, [&](size_t copy) {
    differing[copy] = hasData_ && std::memcmp(step->data[copy].get(), data.get(), step->length()) != 0;
  });
  step->needsLock = !step->held && (differing | step->unreadable).any();
  if (step->needsLock) return endAttempt(step, now);

  // After a crash either copy's bytes are right. Elsewhere nothing tells which are, so both are kept.
  const bool mayChoose = column_.unsure[job.region] && !column_.record.differing[job.region];
  job.differs |= differing.any() && !mayChoose;
  const CopyMask mended = step->unreadable | (mayChoose && !step->isRepair ? differing : CopyMask());
  if (step->unreadable.any()) counters_.repairedBytes += step->length();
  step->waiting = job.targets | mended;
  if (step->waiting.none()) return endAttempt(step, now);
  // That costs a new image nothing. It would not rewrite a bad sector.
  const bool zeroes = mended.none() && isAllZeros(data, step->length());
  Part part = partOf(zeroes ? Operation::kZero : Operation::kWrite, step->range.begin, step->length(), data);
  part.isUpkeep = !step->held;
  forEachCopy(step->waiting, [&](size_t copy) {
    column_.copies.send(copy, part, now, [this, step, copy](const Copies::Ending& ending, Nanos now) {
      step->job->hasFailed |= ending.error != 0;
      if (ending.error != 0 && ending.error != ECANCELED) column_.drop(copy, ending.error, now);
      if (step->waiting.reset(copy).none()) endAttempt(step, now);
    });
  });
}

void Resync::endAttempt(const std::shared_ptr<Step>& step, Nanos now) {
  const Range written = step->watching ? locks_.unwatch(*step->watching) : Range{};
  if (step->held) locks_.release(*step->held, now);
  // Otherwise the region stays owed, so it does no harm that this step may have undone a write there.
  const bool goesOn = step->job->epoch == column_.epoch && !step->job->hasFailed;
  if (goesOn && step->needsLock) return repeatLocked(step, step->range, now);
  if (goesOn && !written.empty() && step->job->targets.any()) return repeatLocked(step, written, now);
  endStep(*step, now);
}

void Resync::endStep(const Step& step, Nanos now) {
  Job& job = *step.job;
  if (step.isRepair) return void(repairs_--);
  steps_--;
  if (--job.steps == 0 && job.next == job.end && job.epoch == column_.epoch) endJob(job, now);
}

void Resync::endJob(const Job& job, Nanos now) {
  const size_t region = job.region;
  MirrorRecord& record = column_.record;
  const bool wasScrubbed = job.compares && unscrubbed_[region];
  if (wasScrubbed) unscrubbed_.reset(region);
  if (job.hasFailed) return;
  const uint64_t bytes = job.end - region * record.regionBytes;
  if (job.compares) counters_.comparedBytes += bytes;
  if (job.targets.any()) counters_.copiedBytes += bytes;
  // Until it has been flushed, a crash leaves it dirty, and so owed again.
  if (job.targets.any() || column_.unsure[region]) log_.noteCopied(Regions().set(region));
  forEachCopy(job.targets, [&](size_t copy) { record.owed[copy].reset(region); });
  if (job.compares) column_.unsure.reset(region);
  if (!job.compares || record.differing[region] == job.differs) return;
  record.differing[region] = job.differs;
  log_.save(now);
}

void Resync::promote(Nanos now) {
  CopyMask whole;
  forEachCopy(column_.behind() & column_.copies.attached(),
              [&](size_t copy) { whole[copy] = column_.record.owed[copy].none(); });
  if (isPromoting_ || whole.none()) return;
  isPromoting_ = true;
  const size_t copy = firstOf(whole);
  Part flush = partOf(Operation::kFlush, 0, 0);
  flush.isUpkeep = true;
  column_.copies.send(copy, flush, now, [this, copy](const Copies::Ending& ending, Nanos now) {
    isPromoting_ = false;
    if (ending.error == 0) column_.promote(copy);
    if (ending.error != 0 && ending.error != ECANCELED) column_.drop(copy, ending.error, now);
  });
}

}  // namespace steadio
