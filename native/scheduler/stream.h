#pragma once

#include <optional>

#include "latency_promise.h"
#include "rate_limit.h"
#include "request_list.h"
#include "reservation.h"
#include "tally.h"
#include "think_time.h"

namespace steadio {

// One direction of one volume: its queue, in order of arrival, its limit, and what it was promised.
class Stream {
 public:
  // The schedule must stay in place.
  void apply(const StreamPolicy& policy, const Schedule& schedule, Nanos now);
  void renew(Nanos now);

  // A request that `holdsUpFloor` is expedited, unless it is promised itself.
  void enqueue(Request& request, bool holdsUpFloor, const CostModel& costs, Nanos now);
  // Lets through what an Interactive stream's bucket has room for.
  void releaseRequests(Nanos now);
  // When it will have room for more.
  Nanos nextBucketRelease() const { return firstUnreleased_ ? interactive->releaseTime(*firstUnreleased_) : kNever; }
  Chunk takeChunk(Request& request, uint64_t bytes, Nanos cost, const CostModel& costs, Nanos now);
  // To no less than has been dispatched of it.
  void shorten(Request& request, uint64_t length, const CostModel& costs, Nanos now);
  // Returns whether that ended the request.
  bool finishChunk(const Chunk& chunk, Nanos diskTime, int error, Nanos now);

  // The request whose turn it is, the cost of its next chunk, and since when it has been first.
  Request* front() const { return front_; }
  Nanos frontCost() const { return frontCost_; }
  Nanos frontSince() const { return frontSince_; }
  Nanos queuedCost() const { return queuedCost_; }
  bool queued() const { return front_ != nullptr; }
  bool idle() const { return !queued() && chunksInFlight_ == 0; }
  // With the wait that is going on.
  StreamCounters countersAt(Nanos now) const;
  Nanos lastCompletion() const { return lastCompletion_; }
  // When the limit lets the next chunk go.
  Nanos releaseTime() const { return releaseTime_; }
  bool ready(Nanos now) const { return queued() && releaseTime_ <= now; }
  bool entitled(Nanos now) const {
    return reservation ? reservation->isEntitled(now) : front_ && front_->progress.release != kNever;
  }
  bool hasFloor() const { return reservation || interactive; }
  // It goes before its volume's other best effort, whatever the limit.
  Request* expedited() const {
    return overdue_.first() && overdue_.first()->progress.expedited ? overdue_.first() : nullptr;
  }
  // The request that may go as best effort, if any.
  Request* bestEffortFront(Nanos now) const { return entitled(now) ? overdue_.first() : front_; }

  Nanos thinkTime() const { return thinkTime_.expected(); }
  // The one rule for idling: the disk may be kept for an idle stream until then. That is the end of the idle window if
  // its program usually sends again within it, and otherwise a time that has passed.
  Nanos expectedUntil() const {
    return lastCompletion_ + (thinkTime() < idleWindow_ && releaseTime_ <= lastCompletion_ ? idleWindow_ : 0);
  }
  // Whether its first request is one that was worth waiting for.
  bool isFollowUp() const {
    const Nanos gap = front_->progress.arrival - lastCompletion_;
    return gap >= 0 && gap <= idleWindow_;
  }

  // The rest is for streams with a reservation.

  // Whether it has fallen behind its rate and is about to send more. Giving its turn away would make a blocking
  // program wait for a stranger's command between any two of its own.
  bool isAwaited(Nanos now) const {
    return reservation->lag().time(now) > 0 && (idle() ? now < expectedUntil() : releaseTime_ <= now);
  }
  // Whether it is behind its rate and has nothing at the disk. Its program may be unable to send more until it is
  // served.
  bool isStarved(Nanos now) const { return chunksInFlight_ == 0 && reservation->lag().time(now) > 0; }
  // Whether a request from an earlier period is due. Its deadline is before this period's end, so slack is no excuse.
  bool carriesOver(Nanos now) const { return hasCarriedOver() && reservation->isNearlyDue(now); }
  bool hasCarriedOver() const { return frontPromisedAt_ < reservation->periodEnd() - reservation->policy().period; }
  // When what it has carried over must begin at the latest, to end in time.
  Nanos latestStartOfCarriedOver() const {
    return frontPromisedAt_ + reservation->policy().period - reservation->atWorst(costCarriedTo_ - costOut_);
  }
  // The time until its first request is late; kNever unless that is a Guaranteed one outside the sweep.
  Nanos timeToDeadline(Nanos now) const {
    const StreamPolicy& policy = reservation->policy();
    const bool hasOne = policy.guaranteed && !policy.swept && frontPromisedAt_ != kNever;
    return hasOne ? frontPromisedAt_ + policy.period - now : kNever;
  }
  // Whether it cannot be left for later. A program that has not sent all that it is due may be waiting for answers.
  bool isPressing(Nanos now) const { return carriesOver(now) || (reservation->isFarBehind(now) && !hasSentAllDue()); }
  bool hasSentAllDue() const { return queuedCost_ >= reservation->dueCost(); }
  // Whether serving this request before older ones leaves all of them on time.
  bool mayOvertake(const Request& request, bool onlyEquals) const;
  // u(t) of the DAS: for the work in sight, and for all that may yet come.
  Nanos timeToHold(Nanos now) const;
  Nanos timeForAllItMayAsk(Nanos now) const;

  VolumeId volume = 0;
  Direction direction = kReading;
  // Its place among the reservations, from the highest priority.
  size_t rank = 0;
  // Whether only an Interactive request may interrupt one that its budget pays for.
  bool runsWhole = false;
  // At most one of the two.
  std::optional<Reservation> reservation;
  std::optional<LatencyPromise> interactive;
  Tally counters;

 private:
  static constexpr Nanos kLongAgo = std::numeric_limits<Nanos>::min() / 2;

  void resume(Nanos now);
  void setOverdueAside(Nanos now);
  void findFront(const CostModel& costs, Nanos now);
  void take(Request& request, Nanos cost, const CostModel& costs, Nanos now);

  Request* front_ = nullptr;
  Nanos frontCost_ = 0;
  Nanos frontSince_ = 0;
  Nanos frontPromisedAt_ = kNever;
  Nanos queuedCost_ = 0;
  Nanos releaseTime_ = 0;
  uint32_t chunksInFlight_ = 0;
  Nanos waitingSince_ = 0;
  Nanos lastCompletion_ = kLongAgo;

  RequestList queue_;
  RequestList overdue_;
  Request* firstUnreleased_ = nullptr;
  // The cost of all that has joined `queue_`, and of all that has left it.
  Nanos costIn_ = 0;
  Nanos costOut_ = 0;
  // `costIn_` as the period began.
  Nanos costCarriedTo_ = 0;

  RateLimit byteLimit_;
  RateLimit requestLimit_;
  const Tuning* tuning_ = nullptr;
  Nanos idleWindow_ = 0;
  ThinkTime thinkTime_;
};

}  // namespace steadio
