#include "mirror_reader.h"

#include <cerrno>

namespace steadio {
namespace {

// A command that is older than so many full queues, or than the least, is late.
constexpr Nanos kLateQueues = 3;
constexpr Nanos kLeastPatience = 2 * kMillisecond;
// A copy that can be written but not read would otherwise stay, and cost every read a retry.
constexpr uint32_t kMostErrorsInARow = 20;
// How many seeks' worth of waiting a sequential reader puts up with, before it gives up the drive's read-ahead.
constexpr Nanos kSeeksForRun = 8;

}  // namespace

Nanos MirrorReader::patienceWith(size_t copy) const {
  return std::max(kLeastPatience, kLateQueues * column_.copies.member(copy).outlook()->queueTime);
}

bool MirrorReader::isLate(size_t copy, Nanos now) const {
  return column_.copies.member(copy).silentSince() < now - patienceWith(copy);
}

Nanos MirrorReader::waitAt(size_t copy, uint64_t offset, Urgency urgency, Nanos now) const {
  const Member& member = column_.copies.member(copy);
  const Outlook& outlook = *member.outlook();
  const Load& load = loads_[copy];
  // A floor goes before the backlog, which then only breaks ties.
  const Nanos backlog = outlook.backlog;
  const Nanos others = urgency == Urgency::kBestEffort ? backlog : std::min<Nanos>(backlog, outlook.queueTime);
  const Nanos silence = isLate(copy, now) ? kSecond + now - member.silentSince() : 0;
  // A scheduler keeps room for a blocking program only while that stays with its disk.
  const Nanos forStaying =
      copy == lastCopy_ && load.cost == 0 && urgency == Urgency::kReserved ? +outlook.queueTime : 0;
  const Nanos forRun = offset == load.lastEnd && offset > 0 ? kSeeksForRun * outlook.seekTime : 0;
  return std::max(others, load.cost) + outlook.flushTime + outlook.seekTime + silence - forStaying - forRun;
}

size_t MirrorReader::soonest(CopyMask among, uint64_t offset, Urgency urgency, Nanos now) const {
  size_t best = firstOf(among);
  if (among.count() == 1) return best;
  std::pair<Nanos, Nanos> least{kNever, kNever};
  forEachCopy(among, [&](size_t copy) {
    const std::pair<Nanos, Nanos> wait{waitAt(copy, offset, urgency, now),
                                       column_.copies.member(copy).outlook()->backlog};
    if (wait < least) std::tie(best, least) = std::pair(copy, wait);
  });
  return best;
}

void MirrorReader::read(uint64_t offset, uint64_t length, Read read, Nanos now) {
  const auto whole = std::make_shared<Whole>(Whole{std::move(read)});
  CopyMask copies = column_.readable(offset, length);
  const size_t first = lastCopy_ = soonest(copies, offset, whole->urgency, now);
  if (whole->urgency == Urgency::kInteractive && copies.reset(first).any()) {
    const uint64_t half = length / 2 / kBlockBytes * kBlockBytes;
    const size_t second = soonest(copies, offset + half, whole->urgency, now);
    const Outlook& outlook = *column_.copies.member(second).outlook();
    const Nanos later = waitAt(second, offset + half, whole->urgency, now) - waitAt(first, offset, whole->urgency, now);
    // The second command costs its disk an access, which the saving must be worth too.
    const Nanos access = std::max<Nanos>(outlook.seekTime, outlook.queueTime / 2);
    if (half > 0 && outlook.transferTime(half) > later + access) {
      counters_.splits++;
      begin(whole, offset + half, length - half, second, now);
      length = half;
    }
  }
  begin(whole, offset, length, first, now);
}

void MirrorReader::begin(const std::shared_ptr<Whole>& whole, uint64_t offset, uint64_t length, size_t copy,
                         Nanos now) {
  const auto span = std::make_shared<Span>(Span{whole, offset, length, now});
  span->place = open_.insert(open_.end(), span);
  whole->spans++;
  attempt(span, copy, now);
}

void MirrorReader::attempt(const std::shared_ptr<Span>& span, size_t copy, Nanos now) {
  // Its own, since an attempt that loses goes on.
  const Buffer data = hasData_ ? makeBuffer(span->length) : nullptr;
  Part part = partOf(Operation::kRead, span->offset, span->length, data);
  span->whole->handling.passOn(part);
  span->tried.set(copy);
  span->waiting.set(copy);
  if (const CopyMask others = column_.readable(span->offset, span->length) & ~span->tried; others.any()) {
    part.heldMirror = column_.copies.member(firstOf(others)).outlook();
    part.mirror = part.heldMirror.get();
  }
  const Outlook& outlook = *column_.copies.member(copy).outlook();
  Load& load = loads_[copy];
  const Nanos cost = (span->offset == load.lastEnd ? 0 : +outlook.seekTime) + outlook.transferTime(span->length) + 1;
  load.cost += cost;
  load.lastEnd = span->offset + span->length;

  const auto onEnded = [this, span, copy, cost, data](const Copies::Ending& ending, Nanos now) {
    loads_[copy].cost -= cost;
    span->waiting.reset(copy);
    if (ending.error != 0) return failed(span, copy, ending.error, now);
    loads_[copy].errorsInARow = 0;
    if (span->isDone) return;
    span->whole->onData(span->offset, span->length, data);
    if (span->hasBadSector) resync_.repair(span->offset, span->length, now);
    end(*span, ending, now);
  };
  column_.copies.send(copy, std::move(part), now, onEnded,
                      [this, span, copy](uint64_t length, Nanos now) { migrate(*span, copy, length, now); });
}

void MirrorReader::failed(const std::shared_ptr<Span>& span, size_t copy, int error, Nanos now) {
  if (error != ECANCELED) {
    span->hasBadSector = true;
    if (span->isDone) resync_.repair(span->offset, span->length, now);
    if (++loads_[copy].errorsInARow >= kMostErrorsInARow && column_.drop(copy, error, now))
      loads_[copy].errorsInARow = 0;
  }
  if (span->isDone || span->waiting.any()) return;
  const CopyMask left = column_.current() & ~span->tried;
  if (left.none()) return end(*span, {.error = error == ECANCELED ? EIO : error}, now);
  attempt(span, firstOf(left), now);
}

void MirrorReader::migrate(Span& span, size_t copy, uint64_t length, Nanos now) {
  if (span.isDone || length >= span.length) return;
  const uint64_t offset = span.offset + length;
  const uint64_t rest = std::exchange(span.length, length) - length;
  const CopyMask readable = column_.readable(offset, rest);
  const CopyMask others = readable & ~CopyMask().set(copy);
  counters_.migrations++;
  begin(span.whole, offset, rest, soonest(others.any() ? others : readable, offset, span.whole->urgency, now), now);
}

void MirrorReader::end(Span& span, const Copies::Ending& ending, Nanos now) {
  Whole& whole = *span.whole;
  span.isDone = true;
  open_.erase(span.place);
  if (ending.error != 0) whole.ending.error = ending.error;
  whole.ending.promised &= ending.promised;
  whole.ending.diskTime += ending.diskTime;
  if (--whole.spans == 0) whole.onEnded(whole.ending, now);
}

Nanos MirrorReader::hedge(Nanos now) {
  const CopyMask current = column_.current();
  if (open_.empty() || current.count() < 2) return kNever;
  if (now < nextHedge_) return nextHedge_;
  CopyMask late;
  Nanos patience = kNever;
  forEachCopy(current, [&](size_t copy) {
    late[copy] = isLate(copy, now);
    patience = std::min(patience, patienceWith(copy));
  });
  for (auto each = open_.begin(); late.any() && each != open_.end() && (*each)->sentAt < now - patience; ++each) {
    const Span& span = **each;
    const CopyMask others = column_.readable(span.offset, span.length) & ~span.tried & ~late;
    if ((span.waiting & ~late).any() || others.none()) continue;
    counters_.hedges++;
    attempt(*each, soonest(others, span.offset, span.whole->urgency, now), now);
  }
  return nextHedge_ = now + patience / 4;
}

}  // namespace steadio
