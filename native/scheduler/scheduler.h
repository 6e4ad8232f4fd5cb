#pragma once

#include <array>
#include <optional>
#include <vector>

#include "active_subset.h"
#include "arm.h"
#include "device_time.h"
#include "fair_share.h"
#include "solo.h"
#include "sweep.h"
#include "unflushed_writes.h"
#include "write_cache.h"

namespace steadio {

// Decides which chunk goes to one disk next. It makes no system call and reads no clock, and allocates only when it
// is made and when a schedule is set. `now` never goes back.
//
// scheduler.cc keeps the accounts, choice_by_time.cc decides whose turn it is, and choice_by_position.cc departs from
// that order on a disk that seeks.
class Scheduler {
 public:
  Scheduler();
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;

  // The schedule takes effect when all periods of the current one end together, or at once if it has none. It
  // waits for a cache that a lone volume has filled to be flushed.
  void setSchedule(Schedule schedule, Nanos now);
  uint64_t generation() const { return schedule_.generation; }
  // For requests that arrive from now on.
  void setExtents(VolumeId id, ExtentMap extents) { volumes_[id].extents = std::move(extents); }
  // For a volume that may have been written before this scheduler knew it.
  void assumeUnflushed(VolumeId id);

  void enqueue(Request& request, Nanos now);
  // Call it until it gives nothing, after every enqueue() and complete(), and at wakeTime().
  std::optional<Chunk> next(Nanos now);
  // Returns the request if this was its last chunk. `error` is 0 or an errno.
  Request* complete(uint32_t slot, int error, Nanos now);
  // When next() may have a chunk although nothing has arrived or completed.
  Nanos wakeTime() const { return wakeTime_; }

  bool seeks() const { return schedule_.mechanics.ordering != Ordering::kNone; }
  bool reserved(VolumeId id) const;
  bool promisesReads() const;
  bool idle(VolumeId id) const;
  // Makes the id of an idle volume as good as new.
  void forget(VolumeId id);

  uint32_t chunksInFlight() const { return deviceTime_.inFlight(); }
  // Whether the last decision kept all free slots for a blocking program that is behind.
  bool holdsAllSlots() const { return holdsAllSlots_; }
  // kNever if there is none.
  Nanos oldestDispatch() const;
  // How long the disk could stand still without a stream missing its budget; kNever if none needs any time.
  Nanos slack(Nanos now);
  const StreamCounters& counters(VolumeId id, Direction way) const { return volumes_[id].streams[way].counters; }
  StreamCounters countersAt(VolumeId id, Direction way, Nanos now) const {
    return volumes_[id].streams[way].countersAt(now);
  }
  const DiskCounters& diskCounters() const { return diskCounters_; }

 private:
  // Who is charged for a stretch of disk time.
  struct Account {
    Stream* stream = nullptr;
    Funding funding = Funding::kFair;
    // The end of the period that pays, for a reservation.
    Nanos paidUntil = kNever;
  };

  struct Flight {
    Chunk chunk{};
    DeviceTime::Ticket ticket{};
    Nanos dispatchTime = kNever;
    Account account{};
    // What has been charged for it in advance.
    Nanos prepaid = 0;
    Stream* preemptedBy = nullptr;
    uint64_t flushMark = 0;
  };

  // Whether a seeking disk's cache holds more writes than the blocking time allows for.
  enum class Backlog : uint8_t { kNone, kGrowing, kHoldsUpSchedule };

  // How things stand at one decision.
  struct Outlook {
    // Who may go at all, and who may go out of turn.
    ActiveSubset active;
    ActiveSubset free;
    FairShare::Choice fair;
    InteractiveStreams::Choice interactive;
  };

  // scheduler.cc
  void advance(Nanos now);
  void applyPending(Nanos now);
  void rankReservations();
  static Account accountOf(const Pick& pick);
  void charge(const Account& account, Nanos diskTime, Nanos prepaid, Nanos pathTime = 0);
  void wakeBy(Nanos time) { wakeTime_ = std::min(wakeTime_, time); }
  // The disk stands idle for this account's sake.
  void waitFor(const Account& account, Nanos until, Nanos now);
  // More than one chunk must be all that is left of the request.
  Chunk dispatch(const Pick& pick, uint32_t chunks, Nanos now);
  Chunk flushBatch(const Pick& payer, Nanos now);
  Flight& launch(Chunk chunk, const Account& account, Nanos cost, uint32_t slots, Nanos now);
  // Returns the errno that the chunk ends with.
  int settleWrites(const Flight& flight, int error);

  // choice_by_time.cc
  bool keepsPace(const Stream& stream, Nanos now) const;
  Outlook survey(Nanos now);
  Pick choose(const Outlook& outlook, Nanos now);
  Pick interactivePick(const Outlook& outlook, Nanos now) const;
  Pick pressingPick(const Outlook& outlook, Nanos now) const;
  Pick precedingPick(const Outlook& outlook) const;
  Pick chooseInTurn(const Outlook& outlook, Nanos now);
  template <typename Wanted>
  Stream* mostUrgent(size_t streams, Nanos now, Wanted wanted) const;
  Stream* awaitedStream(size_t streams, Nanos now);

  // choice_by_position.cc
  void index(Request& request);
  void indexAll();
  std::optional<Chunk> nextByPosition(Nanos now);
  Pick chooseByPosition(const Outlook& outlook, Nanos now);
  bool mayContinue(const Outlook& outlook, Nanos now);
  bool preempts(const Pick& claimant, const Outlook& outlook, Nanos now) const;
  std::optional<Pick> stayWithLast(const Outlook& outlook, Nanos now);
  bool anticipates(const Pick& inTurn, const Outlook& outlook, Nanos now);
  Pick nearestOfStream(const Pick& pick, Nanos now) const;
  Pick nearestOfAll(const Pick& inTurn, bool onlyPreceding, const Outlook& outlook, Nanos now);
  std::optional<Funding> fundingOutOfTurn(const Request& request, bool fairMayGo, const Outlook& outlook,
                                          Nanos now) const;
  std::optional<Nanos> transferIfWhole(const Request& request, const Outlook& outlook, Nanos now) const;
  void turnTo(const Pick& pick);
  Chunk dispatchOwn(Operation operation, uint64_t position, uint64_t bytes, const Pick& payer, Nanos now);

  Schedule schedule_;
  Schedule pending_;
  Nanos pendingStart_ = kNever;
  // The end of the shortest period.
  Nanos roundEnd_ = kNever;
  Nanos wakeTime_ = kNever;

  std::vector<Volume> volumes_;
  // Streams with reservations, in order of priority.
  std::vector<Stream*> reserved_;
  InteractiveStreams interactive_;
  FairShare fairShare_;
  Solo solo_;
  WriteCache cache_;
  std::vector<UnflushedWrites> unflushed_;
  Request batchFlush_{};
  // Until then all streams are known to have slack, so that most decisions need not work it out.
  Nanos slackUntil_ = 0;
  // Slack that Guaranteed streams keep for a seek back or a wait for a program, of which admission knows nothing.
  Nanos freeMargin_ = 0;

  DeviceTime deviceTime_;
  std::array<Flight, kMaxQueueDepth> flights_{};
  DiskCounters diskCounters_;
  Account waitedFor_{};
  Nanos waitStart_ = 0;
  bool holdsAllSlots_ = false;

  Arm arm_;
  Backlog backlog_ = Backlog::kNone;
  PositionIndex positions_;
  Sweep sweep_;
  // The request that the head is at or is heading for, until its last chunk has gone; and whose the last chunk was.
  Pick running_{};
  Pick last_{};
  // Since when all chunks have been that stream's.
  Nanos turnedAt_ = 0;
  // A reserved request that an Interactive one has interrupted.
  Pick interrupted_{};
  Request ownCommand_{};
};

}  // namespace steadio
