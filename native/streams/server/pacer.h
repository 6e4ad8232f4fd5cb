#pragma once

#include "../../scheduler/rate_limit.h"
#include "../../scheduler/schedule.h"
#include "session.h"

namespace steadio::streams {

// Divides one direction of a claim's reservation among its streams. It admits them, and makes their requests as each
// period begins, so that the disk's scheduler has all of them at once and can serve them in one sweep.
class Pacer {
 public:
  Pacer(Io& io, Direction direction) : io_(io), direction_(direction) {}

  // The claim's own floor and limits, without what admission has added for commits.
  void setPolicy(const StreamPolicy& policy, Nanos now);
  // The wall clock less the engine's.
  void setWallOffset(Nanos offset) { wallOffset_ = offset; }
  Nanos period() const;
  // How long one of its reserved requests may take.
  Nanos allowed() const { return policy_.deadline(); }
  // The size of a stream's requests, unless its blocks are smaller.
  uint64_t unitFor(uint64_t rate) const;
  uint64_t peakRate() const;
  uint64_t admittedRate() const;
  size_t streamsWithoutFloor() const;

  // Throws a Refusal, with the rate that would fit. `replaced` gives its own up.
  void checkRate(uint64_t rate, uint64_t unit, const Session* replaced, Nanos now) const;
  // Also for one that it has, when its rate has changed.
  void admit(Session& session, Nanos now);
  void remove(const Session& session);

  void run(Nanos now);
  Nanos wakeTime() const;
  bool keepsFloors() const;
  // Whether the period's requests are all made, and they have ended or their time is up.
  bool hasRoundEnded(bool isIdle, Nanos now) const {
    return !isRoundOpen_ && (isIdle || now - roundStart_ >= period() / 2);
  }
  // The first of a period is paid for by admission. Another needs requests that are left over.
  bool takeCommit(bool isUrgent);
  bool isLimitReached(Nanos now) const { return releaseTime() > now; }
  void chargeLimit(uint64_t bytes, Nanos now);

 private:
  uint64_t capacityAt(Nanos time) const;
  // How many of the class's requests one of the session's counts as. The class may have changed since it opened.
  uint64_t weightOf(const Session& session) const { return std::max<uint64_t>(1, session.unit / unitFor(1)); }
  double demandOf(const Session& session) const { return session.demand() * static_cast<double>(weightOf(session)); }
  void beginRound(Nanos now);
  void assignFloors(Nanos now);
  bool send(Session& session, Turn turn, Nanos now);
  void sendDue(Nanos now);
  Nanos releaseTime() const { return std::max(byteLimit_.releaseTime(), requestLimit_.releaseTime()); }

  Io& io_;
  Direction direction_;
  StreamPolicy policy_;
  Nanos wallOffset_ = 0;
  RateLimit byteLimit_;
  RateLimit requestLimit_;
  // In order of admission.
  std::vector<Session*> sessions_;

  Nanos roundStart_ = 0;
  Nanos roundEnd_ = 0;
  bool isRoundOpen_ = false;
  // Of this period's reservation.
  uint64_t left_ = 0;
  bool hasCommitted_ = false;
  size_t sentInRun_ = 0;
  bool wasHeldByLimit_ = false;
  size_t nextUnreserved_ = 0;
};

}  // namespace steadio::streams
