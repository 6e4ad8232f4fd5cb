#include "flash_policy.h"

namespace steadio {

Decision FlashPolicy::decide(const Eligibility& eligible) const {
  if (const Pick pick = eligible.interactivePick()) return send(pick, eligible);
  if (const std::optional<Decision> hold = eligible.interactiveHold()) return *hold;

  const bool isFairFirst = eligible.fairPrecedes() && eligible.claimant().chargeClass == ChargeClass::kFair;
  const Pick pick = isFairFirst ? eligible.fair.pick : eligible.inTurn();
  if (!pick) return eligible.idle();
  // A batch's flush comes out of the slack, so no budget pays. Best effort pays only for its own, or it would never be
  // due again.
  const bool flushesFirst = pick.request->operation == Operation::kWrite && cache_.holdsBatch() &&
                            !cache_.isFlushing() && eligible.free.hasSlack;
  if (!flushesFirst) return send(pick, eligible);
  return Decision::flush(
      {pick.stream, pick.chargeClass == ChargeClass::kFair ? ChargeClass::kFair : ChargeClass::kNone},
      cache_.batchTime());
}

Decision FlashPolicy::send(const Pick& pick, const Eligibility& eligible) const {
  const Request& request = *pick.request;
  const Uncontended& uncontended = streams_.uncontended;
  if (uncontended.mostSlots(eligible.now) > 0 && request.volume == uncontended.volume() &&
      !streams_.volumes[request.volume].hasLimit) {
    const uint64_t chunks = movesData(request.operation) ? streams_.schedule.costs.chunksLeft(request) : 1;
    if (eligible.chunksInFlight + chunks <= uncontended.slotsFor(request)) {
      return Decision::send(pick, static_cast<uint32_t>(chunks));
    }
  }
  // Where the disk has enough to do, a lone volume's request waits until it can go whole.
  return eligible.chunksInFlight < streams_.schedule.queueDepth ? Decision::send(pick) : Decision::idle();
}

void FlashPolicy::scheduleBegan() {
  const auto reservesSyncs = [](const Stream* stream) { return stream->reservation->policy().syncsPerPeriod > 0; };
  cache_.apply(streams_.schedule,
               streams_.interactive.has(kWriting) || std::ranges::any_of(streams_.reserved, reservesSyncs));
}

bool FlashPolicy::committed(const Decision&, const Chunk* chunk, Nanos) {
  if (chunk) cache_.sent(chunk->request->operation, chunk->length);
  return false;
}

void FlashPolicy::completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) {
  if (chunk.request->operation == Operation::kFlush) cache_.flushEnded();
  if (chunk.onDevice) cache_.batchTook(now - dispatchTime);
}

}  // namespace steadio
