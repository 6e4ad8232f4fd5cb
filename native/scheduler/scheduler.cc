#include "scheduler.h"

#include <algorithm>
#include <cerrno>
#include <utility>

namespace steadio {
namespace {

void reset(Volume& volume, VolumeId id) {
  volume = {};
  for (const Direction direction : {kReading, kWriting}) {
    volume.streams[direction].volume = id;
    volume.streams[direction].direction = direction;
  }
}

constexpr bool changesData(Operation operation) { return operation == Operation::kWrite || zeroes(operation); }

}  // namespace

Scheduler::Scheduler() : volumes_(kMaxVolumes), unflushed_(kMaxVolumes) {
  reserved_.reserve(size_t{2} * kMaxVolumes);
  for (VolumeId id = 0; id < kMaxVolumes; id++) reset(volumes_[id], id);
}

void Scheduler::setSchedule(Schedule schedule, Nanos now) {
  advance(now);
  pending_ = std::move(schedule);
  pendingStart_ = reserved_.empty() ? now : reserved_.back()->reservation->periodEnd();
  if (backlog_ != Backlog::kNone) {
    backlog_ = Backlog::kHoldsUpSchedule;
    pendingStart_ = kNever;
  }
  advance(now);
}

void Scheduler::advance(Nanos now) {
  if (waitedFor_.stream) charge(std::exchange(waitedFor_, {}), now - waitStart_, 0);
  if (now >= pendingStart_) applyPending(std::exchange(pendingStart_, kNever));
  if (now < roundEnd_) return;
  for (Stream* stream : reserved_) stream->renew(now);
  sweep_.plan(reserved_);
  roundEnd_ = reserved_.empty() ? kNever : reserved_.front()->reservation->periodEnd();
  slackUntil_ = 0;
}

void Scheduler::applyPending(Nanos now) {
  std::swap(schedule_, pending_);
  schedule_.costs.wholeRequests = seeks();
  if (seeks()) schedule_.queueDepth = 1;
  fairShare_.apply(schedule_);

  const VolumePolicy bestEffort;
  std::array<const VolumePolicy*, kMaxVolumes> policies;
  policies.fill(&bestEffort);
  for (const VolumePolicy& policy : schedule_.volumes) policies[policy.volume] = &policy;

  reserved_.clear();
  interactive_.clear();
  for (VolumeId id = 0; id < kMaxVolumes; id++) {
    volumes_[id].weight = policies[id]->weight;
    volumes_[id].hasLimit = std::ranges::any_of(policies[id]->streams, &StreamPolicy::limitBytesPerSecond);
    for (Stream& stream : volumes_[id].streams) {
      stream.apply(policies[id]->streams[stream.direction], schedule_, now);
      if (stream.reservation) reserved_.push_back(&stream);
      if (stream.interactive) interactive_.add(stream);
    }
  }
  rankReservations();
  solo_.apply(schedule_, reserved_, !interactive_.empty());
  const auto reservesSyncs = [](const Stream* stream) { return stream->reservation->policy().syncsPerPeriod > 0; };
  const bool promisesSyncs = interactive_.has(kWriting) || std::ranges::any_of(reserved_, reservesSyncs);
  cache_.apply(schedule_, !seeks() && promisesSyncs, interactive_.shortestTarget());
  indexAll();
  sweep_.prepare(reserved_);
  sweep_.plan(reserved_);
}

void Scheduler::rankReservations() {
  std::ranges::sort(reserved_, {}, [](const Stream* stream) {
    return std::pair(stream->reservation->policy().period, stream->reservation->policy().priority);
  });
  bool isAboveGuaranteed = false;
  for (size_t rank = reserved_.size(); rank-- > 0;) {
    reserved_[rank]->rank = rank;
    if (isAboveGuaranteed) reserved_[rank]->reservation->assumeWorstOverrun();
    const StreamPolicy& policy = reserved_[rank]->reservation->policy();
    isAboveGuaranteed |= policy.guaranteed && !policy.swept;
    reserved_[rank]->runsWhole = isAboveGuaranteed;
  }
  freeMargin_ = isAboveGuaranteed ? schedule_.blocking : 0;
  roundEnd_ = reserved_.empty() ? kNever : reserved_.front()->reservation->periodEnd();
  slackUntil_ = 0;
}

void Scheduler::enqueue(Request& request, Nanos now) {
  advance(now);
  Volume& volume = volumes_[request.volume];
  fairShare_.notifyArrival(volume, now);
  solo_.notice(request.volume, now);
  // The kernel's loop driver sends none of the volume's other requests while it waits for a flush or a discard.
  const bool holdsUpFloor = !movesData(request.operation) && volume.streams[kReading].hasFloor();
  volume.streams[directionOf(request.operation)].enqueue(request, holdsUpFloor, schedule_.costs, now);
  if (seeks()) index(request);
}

std::optional<Chunk> Scheduler::next(Nanos now) {
  advance(now);
  wakeTime_ = pendingStart_;
  holdsAllSlots_ = false;
  const uint32_t soloSlots = solo_.mostSlots(now);
  if (chunksInFlight() >= std::max(schedule_.queueDepth, soloSlots)) return std::nullopt;
  if (seeks()) return nextByPosition(now);
  Outlook outlook = survey(now);
  Pick pick = choose(outlook, now);
  if (pick && pick.request->operation == Operation::kWrite && pick.funding != Funding::kBucket && cache_.holdsBatch()) {
    if (!cache_.isFlushing() && outlook.free.hasSlack) return flushBatch(pick, now);
    if (pick.funding == Funding::kFair && cache_.isFlushing()) {
      outlook.fair = {};
      pick = choose(outlook, now);
    }
  }
  if (!pick) return std::nullopt;

  const Request& request = *pick.request;
  if (soloSlots == 0 || request.volume != solo_.volume() || volumes_[request.volume].hasLimit) {
    return chunksInFlight() < schedule_.queueDepth ? std::optional(dispatch(pick, 1, now)) : std::nullopt;
  }
  const uint64_t chunks = movesData(request.operation) ? schedule_.costs.chunksLeft(request) : 1;
  if (chunksInFlight() + chunks <= solo_.slotsFor(request)) return dispatch(pick, static_cast<uint32_t>(chunks), now);
  // Where the disk has enough to do, the request waits until it can go whole.
  return chunksInFlight() < schedule_.queueDepth ? std::optional(dispatch(pick, 1, now)) : std::nullopt;
}

Scheduler::Account Scheduler::accountOf(const Pick& pick) {
  const bool isReserved = pick.funding == Funding::kBudget || pick.funding == Funding::kSpare;
  const auto& reservation = pick.stream->reservation;
  return {pick.stream, pick.funding, isReserved && reservation ? reservation->periodEnd() : kNever};
}

void Scheduler::charge(const Account& account, Nanos diskTime, Nanos prepaid, Nanos pathTime) {
  Stream& stream = *account.stream;
  stream.counters.diskTime += diskTime;
  // A budget that was sized for the path and paid only for the device would be held until the period's end.
  const Nanos time = std::max(diskTime, pathTime);
  if (account.funding == Funding::kFair) {
    fairShare_.correct(volumes_[stream.volume], time - prepaid, chunksInFlight() + 1 >= schedule_.queueDepth);
  } else if (stream.reservation && stream.reservation->periodEnd() == account.paidUntil) {
    stream.reservation->charge(time, prepaid);
  }
}

void Scheduler::waitFor(const Account& account, Nanos until, Nanos now) {
  wakeBy(until);
  waitedFor_ = account;
  waitStart_ = now;
}

Chunk Scheduler::dispatch(const Pick& pick, uint32_t chunks, Nanos now) {
  Stream& stream = *pick.stream;
  Request& request = *pick.request;
  uint64_t bytes = schedule_.costs.nextChunkBytes(request);
  Nanos cost = &request == stream.front() ? stream.frontCost() : schedule_.costs.nextChunkCost(request);
  if (chunks > 1) {
    bytes = request.length - request.progress.dispatchedBytes;
    cost = std::max(cost, request.progress.costLeft);
  }
  if (pick.funding == Funding::kFair) {
    fairShare_.dispatched(volumes_[stream.volume], stream.direction, cost, now);
  } else if (pick.funding == Funding::kBucket) {
    interactive_.dispatched(stream);
  } else {
    stream.reservation->spend(cost, now);
  }
  const Chunk chunk = stream.takeChunk(request, bytes, cost, schedule_.costs, now);
  Flight& flight = launch(chunk, accountOf(pick), cost, chunks, now);
  flight.prepaid = cost;
  flight.flushMark = unflushed_[stream.volume].mark();
  if (changesData(request.operation)) unflushed_[stream.volume].writeSent();
  flight.preemptedBy = std::exchange(request.progress.preemptedBy, nullptr);
  return flight.chunk;
}

// It comes out of the slack, so no budget pays. Best effort pays only for its own, or it would never be due again.
Chunk Scheduler::flushBatch(const Pick& payer, Nanos now) {
  batchFlush_ = {payer.stream->volume, Operation::kFlush};
  const Account account{payer.stream, payer.funding};
  return launch({.request = &batchFlush_, .onDevice = true}, account, cache_.batchTime(), 1, now).chunk;
}

Scheduler::Flight& Scheduler::launch(Chunk chunk, const Account& account, Nanos cost, uint32_t slots, Nanos now) {
  cache_.sent(chunk.request->operation, chunk.length);
  const auto flight = std::ranges::find(flights_, kNever, &Flight::dispatchTime);
  chunk.slot = static_cast<uint32_t>(flight - flights_.begin());
  return *flight = {chunk, deviceTime_.start(cost, schedule_.queueDepth, now, slots), now, account};
}

void Scheduler::assumeUnflushed(VolumeId id) {
  unflushed_[id].writeSent();
  unflushed_[id].writeEnded();
}

// All volumes share the disk's cache, and a disk may report the loss of what it held only once.
int Scheduler::settleWrites(const Flight& flight, int error) {
  const Operation operation = flight.chunk.request->operation;
  UnflushedWrites& own = unflushed_[flight.account.stream->volume];
  if (changesData(operation)) own.writeEnded();
  if (operation != Operation::kFlush) return error;
  const bool isImagesOwn = !flight.chunk.onDevice && (error == ENOSPC || error == EDQUOT);
  if (error != 0 && !isImagesOwn) {
    for (UnflushedWrites& writes : unflushed_) writes.cacheFailed(error);
  }
  const int owed = flight.chunk.onDevice ? 0 : own.flushEnded(flight.flushMark);
  return owed != 0 ? owed : error;
}

Request* Scheduler::complete(uint32_t slot, int error, Nanos now) {
  advance(now);
  const Flight flight = std::exchange(flights_[slot], {});
  Request& request = *flight.chunk.request;
  Stream& stream = *flight.account.stream;
  const Nanos time = deviceTime_.finish(flight.ticket, schedule_.queueDepth, now);
  if (seeks()) arm_.completed(now);
  diskCounters_.commands += flight.ticket.slots;
  solo_.notice(stream.volume, now);
  error = settleWrites(flight, error);

  const Nanos seekBack = flight.preemptedBy ? std::max<Nanos>(0, time - flight.prepaid) : 0;
  if (seekBack > 0) {
    // Not from its budget, which admission sized for its own requests.
    flight.preemptedBy->counters.diskTime += seekBack;
    FairShare::penalise(volumes_[flight.preemptedBy->volume], seekBack);
    if (flight.account.funding == Funding::kFair) fairShare_.countTowardsFloor(seekBack);
  }
  const Nanos pathTime = schedule_.costs.pathTime(request.operation, flight.chunk.length);
  charge(flight.account, time - seekBack, flight.prepaid, pathTime);

  if (request.operation == Operation::kFlush) {
    cache_.flushEnded();
    if (std::exchange(backlog_, Backlog::kNone) == Backlog::kHoldsUpSchedule) pendingStart_ = now;
  }
  if (flight.chunk.onDevice) {
    if (&request == &batchFlush_) {
      cache_.batchTook(now - flight.dispatchTime);
    } else {
      diskCounters_.transferTime += time;
    }
    return nullptr;
  }
  if (movesData(request.operation) && error == 0) {
    diskCounters_.transferTime += time - seekBack;
    diskCounters_.transferCost += flight.prepaid;
    diskCounters_.bytes[stream.direction] += flight.chunk.length;
  }
  const bool ended = stream.finishChunk(flight.chunk, time, error, now);
  if (flight.account.funding == Funding::kBucket) {
    interactive_.completed(stream, schedule_.queueDepth == 1, schedule_.followUpWait, now);
  }
  return ended ? &request : nullptr;
}

bool Scheduler::reserved(VolumeId id) const { return std::ranges::any_of(volumes_[id].streams, &Stream::hasFloor); }

bool Scheduler::promisesReads() const {
  return interactive_.has(kReading) ||
         std::ranges::any_of(reserved_, [](const Stream* stream) { return stream->direction == kReading; });
}

bool Scheduler::idle(VolumeId id) const {
  const auto isOwn = [&](const Stream* stream) { return stream && stream->volume == id; };
  // The scheduler's own commands are made on a volume's behalf.
  const bool isOwedOne = isOwn(arm_.writer().stream) ||
                         std::ranges::any_of(flights_, [&](const Flight& each) { return isOwn(each.account.stream); });
  return !isOwedOne && std::ranges::all_of(volumes_[id].streams, &Stream::idle);
}

void Scheduler::forget(VolumeId id) {
  Volume& volume = volumes_[id];
  waitedFor_ = {};
  last_ = {};
  for (Stream& stream : volume.streams) {
    std::erase(reserved_, &stream);
    interactive_.remove(stream);
  }
  for (size_t rank = 0; rank < reserved_.size(); rank++) reserved_[rank]->rank = rank;
  std::erase_if(pending_.volumes, [&](const VolumePolicy& policy) { return policy.volume == id; });
  fairShare_.remove(volume);
  unflushed_[id] = {};
  reset(volume, id);
}

Nanos Scheduler::oldestDispatch() const { return std::ranges::min(flights_, {}, &Flight::dispatchTime).dispatchTime; }

Nanos Scheduler::slack(Nanos now) {
  if (now >= roundEnd_) advance(now);
  return findActiveSubset(reserved_, Holding::kWorkInSight, interactive_.load(), schedule_.blocking, now).slack;
}

}  // namespace steadio
