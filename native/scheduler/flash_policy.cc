#include "flash_policy.h"

namespace steadio {

Decision FlashPolicy::decide(const Eligibility& eligible) const {
  if (const Pick pick = eligible.interactivePick()) return send(pick, eligible.now);
  if (const std::optional<Decision> hold = eligible.interactiveHold()) return *hold;
  if (const std::optional<Decision> urgent = streams_.urgent.empty() ? std::nullopt : eligible.urgent(0)) {
    return urgent->pick ? send(urgent->pick, eligible.now) : *urgent;
  }

  const bool isFairFirst =
      eligible.fairPrecedes() && !eligible.holdsAllSlots && eligible.claimant().chargeClass == ChargeClass::kFair;
  const Pick pick = isFairFirst ? eligible.fair.pick : eligible.inTurn();
  if (!pick) return eligible.idle();
  // A batch's flush comes out of the slack, so no budget pays. Best effort pays only for its own, or it would never be
  // due again.
  const bool flushesFirst = pick.request->operation == Operation::kWrite && cache_.holdsBatch(eligible.now) &&
                            !cache_.isFlushing() && eligible.free.hasSlack;
  const Decision sending = send(pick, eligible.now);
  if (!flushesFirst || sending.kind == Decision::Kind::kIdle) return sending;
  return Decision::flush(
      {pick.stream, pick.chargeClass == ChargeClass::kFair ? ChargeClass::kFair : ChargeClass::kNone},
      cache_.batchTime());
}

Decision FlashPolicy::send(const Pick& pick, Nanos now) const {
  const uint32_t chunks = streams_.inFlight.chunksFor(streams_.volumes[pick.request->volume], *pick.request, now);
  return chunks > 0 ? Decision::send(pick, chunks) : Decision::idle();
}

void FlashPolicy::scheduleBegan() {
  const auto reservesSyncs = [](const Stream* stream) { return stream->reservation->policy().syncsPerPeriod > 0; };
  cache_.apply(streams_.schedule,
               streams_.interactive.has(kWriting) || std::ranges::any_of(streams_.reserved, reservesSyncs));
}

void FlashPolicy::arrived(Request& request) {
  Writer& writer = writers_[request.volume];
  if (request.operation == Operation::kWrite) writer.unflushedBytes += request.length;
  if (request.operation != Operation::kFlush) {
    writer.endsCommit |= request.origin == Origin::kCommit;
    return;
  }
  // A flood's own syncs and commits ask for nothing. The flush after a commit record would always seem small.
  const Schedule& schedule = streams_.schedule;
  const bool isSmall = writer.unflushedBytes <= schedule.queueDepth * schedule.costs.chunkBytes;
  writer = {.commits = writer.endsCommit ? writer.commits : isSmall};
  noticeFlush(request.volume, request.progress.arrival);
}

void FlashPolicy::noticeFlush(VolumeId id, Nanos now) {
  const Schedule& schedule = streams_.schedule;
  if (writers_[id].commits && schedule.tradesSlackForSpeed &&
      streams_.inFlight.hasNeighbour(streams_.volumes[id], now)) {
    cache_.boundUntil(now + schedule.tuning.awakeFor);
  }
}

bool FlashPolicy::committed(const Decision&, const Chunk* chunk, Nanos) {
  if (chunk) cache_.sent(chunk->request->operation, chunk->length);
  return false;
}

void FlashPolicy::completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) {
  if (chunk.request->operation != Operation::kFlush) return;
  cache_.flushEnded();
  if (chunk.onDevice) {
    cache_.batchTook(now - dispatchTime);
  } else {
    noticeFlush(chunk.request->volume, now);
  }
}

}  // namespace steadio
