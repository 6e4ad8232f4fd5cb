#include "scheduler.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "invariant.h"

namespace steadio {
namespace {

constexpr bool changesData(Operation operation) { return operation == Operation::kWrite || zeroes(operation); }

// Whether the volume's other direction has a floor, and may be waiting for this request.
bool holdsUpFloor(const Request& request, const Volume& volume, Nanos now) {
  const auto& [reads, writes] = volume.streams;
  // The kernel's loop driver sends none of the volume's other requests while it waits for a flush or a discard.
  if (request.operation != Operation::kRead) return !movesData(request.operation) && reads.hasFloor();
  // A file system reads its bitmaps and trees before it can write.
  return writes.hasFloor() && !reads.hasFloor() && reads.idle() && reads.releaseTime() <= now;
}

}  // namespace

Scheduler::Scheduler() : unflushed_(kMaxVolumes) {
  for (uint32_t slot = kMaxQueueDepth; slot-- > 0;) freeSlots_.push_back(slot);
}

void Scheduler::setSchedule(Schedule schedule, Nanos now) {
  advance(now);
  pending_ = std::move(schedule);
  pendingStart_ = streams_.reserved.empty() ? now : streams_.reserved.back()->reservation->periodEnd();
  advance(now);
}

void Scheduler::advance(Nanos now) {
  if (idledFor_.stream) {
    // The commands in flight pay for their own slots.
    const Nanos depth = streams_.schedule.queueDepth;
    charge(std::exchange(idledFor_, {}), (now - idleStart_) * std::max<Nanos>(0, depth - chunksInFlight()) / depth, 0);
  }
  if (now >= pendingStart_) {
    if (policy_->hasBacklog()) {
      streams_.inFlight.drain();
      pendingStart_ = now;
    } else {
      applyPending(std::exchange(pendingStart_, kNever));
    }
  }
  if (now < streams_.roundEnd) return;
  streams_.renew(now);
  isRoundNew_ = true;
}

void Scheduler::beginRound() {
  if (std::exchange(isRoundNew_, false)) policy_->roundBegan();
}

void Scheduler::addLane(VolumeId lane, VolumeId owner) {
  streams_.volumes[lane].owner = owner;
  streams_.volumes[lane].weight = streams_.volumes[owner].weight;
}

Nanos Scheduler::periodEnd(VolumeId id, Direction way, Nanos now) {
  advance(now);
  const std::optional<Reservation>& reservation = streams_.volumes[id].streams[way].reservation;
  return reservation ? reservation->periodEnd() : kNever;
}

void Scheduler::applyPending(Nanos now) {
  streams_.apply(pending_, now);
  policy_ = seeks() ? static_cast<DevicePolicy*>(&rotational_) : &flash_;
  policy_->scheduleBegan();
}

Request* Scheduler::enqueue(Request& request, Nanos now) {
  advance(now);
  Volume& volume = streams_.volumes[request.volume];
  streams_.fairShare.notifyArrival(volume, request, now);
  Stream& stream = volume.streams[directionOf(request.operation)];
  streams_.inFlight.notice(volume, stream, now);
  stream.enqueue(request, holdsUpFloor(request, volume, now), streams_.schedule.costs, now);
  policy_->arrived(request);
  streams_.urgent.arrived(request);
  return seeks() && request.progress.release != kNever ? migrate(now) : nullptr;
}

Request* Scheduler::migrate(Nanos now) {
  const auto [request, length] = rotational_.migration(now);
  if (!request) return nullptr;
  Volume& volume = streams_.volumes[request->volume];
  volume.streams[kReading].shorten(*request, length, streams_.schedule.costs, now);
  request->progress.isHandedOver = true;
  if (std::ranges::none_of(volume.streams, &Stream::queued)) streams_.fairShare.remove(volume);
  if (!request->progress.queued) {
    rotational_.lastChunkSent(*request);
    streams_.urgent.left(*request);
  }
  return request;
}

std::optional<Chunk> Scheduler::next(Nanos now) {
  advance(now);
  // A schedule that waits for a backlog begins with a command's completion.
  wakeTime_ = policy_->hasBacklog() ? kNever : pendingStart_;
  holdsAllSlots_ = false;
  if (chunksInFlight() >= streams_.inFlight.mostSlots()) return std::nullopt;
  beginRound();
  streams_.interactive.release(now);

  const Eligibility eligible(streams_, chunksInFlight(), policy_->holdsBestEffortWrites(now), now);
  const Decision decision = policy_->decide(eligible);
  check(decision, eligible);
  return commit(decision, eligible);
}

void Scheduler::check(const Decision& decision, const Eligibility& eligible) const {
  if (decision.kind == Decision::Kind::kIdle) {
    return invariant(decision.until > eligible.now, "the scheduler idles until a time that has passed");
  }
  invariant(chunksInFlight() + decision.chunks <= kMaxQueueDepth, "the scheduler overfills the disk's queue");
  if (decision.kind != Decision::Kind::kSend) {
    return invariant(decision.payer.stream != nullptr, "nobody pays for a command of the scheduler's own");
  }
  const auto& [stream, request, chargeClass] = decision.pick;
  invariant(request && request->progress.queued && stream == &streams_.streamOf(*request),
            "the scheduler sends a request that its stream has not queued");
  invariant(decision.chunks == 1 || decision.chunks == streams_.schedule.costs.chunksLeft(*request),
            "the scheduler sends several chunks that are not the rest of their request");
  invariant(
      chargeClass == ChargeClass::kFair ||
          (chargeClass == ChargeClass::kBucket ? stream->interactive.has_value() : stream->reservation.has_value()),
      "the scheduler spends an allowance that the stream does not have");
}

std::optional<Chunk> Scheduler::commit(const Decision& decision, const Eligibility& eligible) {
  const Nanos now = eligible.now;
  // Slack runs out no faster than time passes. Half of it allows for streams that wake up meanwhile.
  if (eligible.free.hasSlack && now >= streams_.slackUntil) streams_.slackUntil = now + eligible.free.slack / 2;
  holdsAllSlots_ = eligible.holdsAllSlots && chunksInFlight() < streams_.schedule.queueDepth;

  std::optional<Chunk> chunk;
  if (decision.kind == Decision::Kind::kIdle) {
    wakeTime_ = std::min({wakeTime_, decision.until, eligible.nextRelease()});
    idledFor_ = accountOf(decision.payer);
    idleStart_ = now;
  } else {
    chunk = decision.kind == Decision::Kind::kSend ? dispatch(decision.pick, decision.chunks, eligible)
                                                   : dispatchOwn(decision, now);
  }
  if (policy_->committed(decision, chunk ? &*chunk : nullptr, now)) diskCounters_.preemptions++;
  return chunk;
}

Chunk Scheduler::dispatch(const Pick& pick, uint32_t chunks, const Eligibility& eligible) {
  const Nanos now = eligible.now;
  const CostModel& costs = streams_.schedule.costs;
  Stream& stream = streams_.toChange(*pick.stream);
  Volume& volume = streams_.volumes[stream.volume];
  Request& request = *pick.request;
  uint64_t bytes = costs.nextChunkBytes(request);
  Nanos cost = &request == stream.front() ? stream.frontCost() : costs.nextChunkCost(request);
  if (chunks > 1) {
    bytes = request.length - request.progress.dispatchedBytes;
    cost = std::max(cost, request.progress.costLeft);
  }
  if (pick.chargeClass == ChargeClass::kFair) {
    streams_.fairShare.dispatched(volume, stream.direction, eligible.fair, cost, now);
  } else if (pick.chargeClass == ChargeClass::kBucket) {
    streams_.interactive.dispatched(stream);
  } else {
    stream.reservation->spend(cost, now);
  }
  Flight& flight = launch(stream.takeChunk(request, bytes, cost, costs, now), pick.payer(), cost, chunks, now);
  if (std::ranges::none_of(volume.streams, &Stream::queued)) streams_.fairShare.remove(volume);
  if (!request.progress.queued) streams_.urgent.left(request);
  flight.prepaid = cost;
  flight.flushMark = unflushed_[volume.owner].mark();
  if (changesData(request.operation)) unflushed_[volume.owner].writeSent();
  flight.preemptedBy = std::exchange(request.progress.preemptedBy, nullptr);
  return flight.chunk;
}

Chunk Scheduler::dispatchOwn(const Decision& decision, Nanos now) {
  const bool reads = decision.kind == Decision::Kind::kHalfSeek;
  Chunk& chunk =
      launch({.length = reads ? kBlockBytes : 0, .onDevice = true}, decision.payer, decision.cost, 1, now).chunk;
  chunk.request = &ownCommands_[chunk.slot];
  *chunk.request = {decision.payer.stream->volume, reads ? Operation::kRead : Operation::kFlush, decision.position,
                    chunk.length};
  return chunk;
}

Scheduler::Flight& Scheduler::launch(Chunk chunk, const Payer& payer, Nanos cost, uint32_t slots, Nanos now) {
  chunk.slot = freeSlots_.back();
  freeSlots_.pop_back();
  const InFlight::Load load =
      chunk.onDevice ? InFlight::kChunkLoad : streams_.inFlight.loadOf(chunk.request->operation, chunk.length, slots);
  streams_.inFlight.sent(slots, load);
  const DeviceTime::Ticket ticket = deviceTime_.start(cost, streams_.schedule.queueDepth, now, slots);
  return flights_[chunk.slot] = {chunk, ticket, load, now, accountOf(payer), policy_};
}

Scheduler::Account Scheduler::accountOf(const Payer& payer) {
  const bool isReserved = payer.chargeClass == ChargeClass::kBudget || payer.chargeClass == ChargeClass::kSpare;
  return {payer, isReserved && payer.stream->reservation ? payer.stream->reservation->periodEnd() : kNever};
}

void Scheduler::charge(const Account& account, Nanos diskTime, Nanos prepaid, Nanos pathTime) {
  Stream& stream = streams_.toChange(*account.stream);
  stream.counters.diskTime += diskTime;
  // A budget that was sized for the path and paid only for the device would be held until the period's end.
  const Nanos time = std::max(diskTime, pathTime);
  if (account.chargeClass == ChargeClass::kFair) {
    const bool queueWasFull = chunksInFlight() + 1 >= streams_.schedule.queueDepth;
    streams_.fairShare.correct(streams_.volumes[stream.volume], time - prepaid, queueWasFull);
  } else if (stream.reservation && stream.reservation->periodEnd() == account.paidUntil) {
    stream.reservation->charge(time, prepaid);
  }
}

// Not from the preemptor's budget, which admission sized for its own requests.
Nanos Scheduler::chargeSeekBack(const Flight& flight, Nanos time) {
  if (!flight.preemptedBy || time <= flight.prepaid) return 0;
  const Nanos seekBack = time - flight.prepaid;
  streams_.toChange(*flight.preemptedBy).counters.diskTime += seekBack;
  FairShare::penalise(streams_.volumes[flight.preemptedBy->volume], seekBack);
  if (flight.account.chargeClass == ChargeClass::kFair) streams_.fairShare.countTowardsFloor(seekBack);
  return seekBack;
}

// A flush that takes longer than two batches has waited for what the cache held of others. Charged for that, a small
// commit would then wait for each flood to have as much time.
Nanos Scheduler::excuseFlush(const Flight& flight, Nanos time) {
  const bool isFairFlush = flight.chunk.request->operation == Operation::kFlush && !flight.chunk.onDevice &&
                           flight.account.chargeClass == ChargeClass::kFair;
  if (!isFairFlush || seeks()) return 0;
  const Nanos excused = std::max<Nanos>(0, time - 2 * streams_.schedule.batchTime());
  streams_.toChange(*flight.account.stream).counters.diskTime += excused;
  return excused;
}

void Scheduler::assumeUnflushed(VolumeId id) {
  unflushed_[id].writeSent();
  unflushed_[id].writeEnded();
}

// All volumes share the disk's cache, and a disk may report the loss of what it held only once.
int Scheduler::settleWrites(const Flight& flight, int error) {
  const Operation operation = flight.chunk.request->operation;
  UnflushedWrites& own = unflushed_[streams_.volumes[flight.account.stream->volume].owner];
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
  invariant(flight.dispatchTime <= now, "a command ended that is not in flight");
  const Schedule& schedule = streams_.schedule;
  Request& request = *flight.chunk.request;
  Stream& stream = streams_.toChange(*flight.account.stream);
  const Nanos time = deviceTime_.finish(flight.ticket, schedule.queueDepth, now);
  flight.policy->completed(flight.chunk, flight.dispatchTime, now);
  diskCounters_.commands += flight.ticket.slots;
  freeSlots_.push_back(slot);
  streams_.inFlight.ended(flight.ticket.slots, flight.load);
  streams_.inFlight.notice(streams_.volumes[stream.volume], stream, now);
  error = settleWrites(flight, error);

  const Nanos ownTime = time - chargeSeekBack(flight, time) - excuseFlush(flight, time);
  charge(flight.account, ownTime, flight.prepaid, schedule.costs.pathTime(request.operation, flight.chunk.length));
  if (flight.chunk.onDevice) {
    // A seeking disk's profile has the write-back and the seek in the time of the transfers.
    if (seeks()) diskCounters_.transferTime += time;
    return nullptr;
  }
  if (movesData(request.operation) && error == 0) {
    diskCounters_.transferTime += ownTime;
    diskCounters_.transferCost += flight.prepaid;
    diskCounters_.bytes[stream.direction] += flight.chunk.length;
  }
  const bool ended = stream.finishChunk(flight.chunk, time, error, now);
  if (flight.account.chargeClass == ChargeClass::kBucket) {
    streams_.interactive.completed(stream, schedule.queueDepth == 1, schedule.followUpWait, now);
  }
  return ended ? &request : nullptr;
}

bool Scheduler::reserved(VolumeId id) const {
  return std::ranges::any_of(streams_.volumes[id].streams, &Stream::hasFloor);
}

bool Scheduler::promisesReads() const {
  return streams_.interactive.has(kReading) ||
         std::ranges::any_of(streams_.reserved, [](const Stream* stream) { return stream->direction == kReading; });
}

bool Scheduler::idle(VolumeId id) const {
  // The scheduler's own commands are made on a volume's behalf.
  const auto isOwn = [&](const Flight& each) { return each.account.stream && each.account.stream->volume == id; };
  return !policy_->owesFlush(id) && std::ranges::none_of(flights_, isOwn) &&
         std::ranges::all_of(streams_.volumes[id].streams, &Stream::idle);
}

void Scheduler::forget(VolumeId id) {
  idledFor_ = {};
  rotational_.forget(id);
  streams_.forget(id);
  std::erase_if(pending_.volumes, [&](const VolumePolicy& policy) { return policy.volume == id; });
  unflushed_[id] = {};
}

Nanos Scheduler::oldestDispatch() const { return std::ranges::min(flights_, {}, &Flight::dispatchTime).dispatchTime; }

void Scheduler::publish(Outlook& outlook) const {
  constexpr uint64_t kMiB = 1 << 20;
  const Schedule& schedule = streams_.schedule;
  outlook.backlog = streams_.fairShare.queuedCost() + schedule.queueTime() * chunksInFlight() / schedule.queueDepth;
  outlook.oldestDispatch = chunksInFlight() > 0 ? oldestDispatch() : kNever;
  outlook.queueTime = schedule.queueTime();
  outlook.seekTime = seeks() ? schedule.meanAccess() : 0;
  outlook.flushTime = seeks() && rotational_.isWriting() ? outlook.seekTime / 2 : 0;
  outlook.timePerMiB = std::max<Nanos>(0, schedule.costs.requestCost(Operation::kRead, kMiB) - outlook.seekTime);
}

Nanos Scheduler::slack(Nanos now) {
  if (now >= streams_.roundEnd) advance(now);
  return findActiveSubset(streams_.reserved, Horizon::kWorkInSight, streams_.interactive.load(),
                          streams_.schedule.blocking, now)
      .slack;
}

}  // namespace steadio
