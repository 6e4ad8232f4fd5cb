#pragma once

#include <optional>

#include "active_subset.h"
#include "decision.h"
#include "stream_set.h"

namespace steadio {

// Who may go at one moment, and whose turn it is, by deadlines, budgets and weights alone. It changes nothing.
class Eligibility {
 public:
  // With `holdsWrites`, best effort may not write.
  Eligibility(const StreamSet& streams, uint32_t chunksInFlight, bool holdsWrites, Nanos now);

  // An Interactive request that must go before all budgets.
  Pick interactivePick() const;
  // Set while the disk is kept for an Interactive stream's next command.
  std::optional<Decision> interactiveHold() const;
  // Set if an urgent request may go, or the disk is kept for accepted work. `sweepLeft` is as for canSpare().
  std::optional<Decision> urgent(Nanos sweepLeft) const;
  // Who has a claim to go at once: a stream that cannot be left for later, or else best effort that has precedence.
  Pick claimant() const;
  // Nothing, if no request is ready or the disk is kept for a stream that lags.
  Pick inTurn() const;
  // What to do when it is nobody's turn.
  Decision idle() const;

  bool fairPrecedes() const {
    return free.hasSlack && fair.volume && fair.volume->precedes(fair.pick.stream->direction);
  }
  // Whether best effort has had less than its floor.
  bool isFloorDue() const { return streams_.fairShare.floorDue() <= now; }
  // When a bucket or a limit lets another request through.
  Nanos nextRelease() const { return std::min(interactive.nextRelease, fair.nextRelease); }

  const Nanos now;
  const uint32_t chunksInFlight;
  const InteractiveStreams::Choice interactive;
  const FairShare::Choice fair;
  // The highest Guaranteed stream whose first request could be late if other work went before it, if any.
  const Stream* const atRisk;
  // Who may go out of turn, and who may go at all.
  const ActiveSubset free;
  const ActiveSubset active;
  // The awaited stream of the active subset that lags most, and whether it holds all free slots of the queue.
  const Stream* awaited = nullptr;
  bool holdsAllSlots = false;

 private:
  template <typename Wanted>
  const Stream* mostUrgent(size_t streams, Wanted wanted) const;
  bool mayHurry(const Request& request, Nanos sweepLeft) const;
  bool keepsPace(const Stream& stream) const;
  bool keepsOutOfHeldSlots(const Stream& stream) const { return canWait(stream) || yieldsToSync(stream); }
  bool canWait(const Stream& stream) const;
  bool yieldsToSync(const Stream& stream) const;
  const Stream* firstWithBudget() const;
  const Stream* firstEntitled() const;

  const StreamSet& streams_;
  // The highest stream with reserved syncs that holds all free slots, and can pay for them.
  const Stream* syncing_ = nullptr;
};

}  // namespace steadio
