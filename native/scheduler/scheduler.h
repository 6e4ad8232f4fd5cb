#pragma once

#include <array>
#include <optional>
#include <vector>

#include "device_time.h"
#include "flash_policy.h"
#include "outlook.h"
#include "rotational_policy.h"
#include "unflushed_writes.h"

namespace steadio {

// Decides which chunk goes to one disk next. It makes no system call and reads no clock, and allocates only when it
// is made and when a schedule is set. `now` never goes back.
//
// A decision has three stages. Eligibility finds who may go, a DevicePolicy chooses among them, and commit() alone
// changes anything. docs/scheduler.md states the whole algorithm.
class Scheduler {
 public:
  Scheduler();
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;

  // The schedule takes effect when all periods of the current one end together, or at once if it has none. It
  // waits until the disk holds no more than the profile's queue.
  void setSchedule(Schedule schedule, Nanos now);
  uint64_t generation() const { return streams_.schedule.generation; }
  // For requests that arrive from now on.
  void setExtents(VolumeId id, ExtentMap extents) { streams_.volumes[id].extents = std::move(extents); }
  // For a volume that may have been written before this scheduler knew it.
  void assumeUnflushed(VolumeId id);

  // The idle volume `lane` takes requests of `owner` that its reservation does not cover, until it is forgotten.
  void addLane(VolumeId lane, VolumeId owner);

  // Promises that these commands of a volume end by the deadline, if they are sent under the ticket without a pause.
  // Returns 0 if the slack does not cover them, or if the volume has had more than its share of best effort.
  Ticket accept(VolumeId id, std::span<const Step> steps, Nanos deadline, Nanos now);
  // Nothing more comes under the ticket.
  void settle(Ticket ticket) { streams_.urgent.settle(ticket); }
  // When the stream's present period ends; kNever if it has none.
  Nanos periodEnd(VolumeId id, Direction way, Nanos now);

  // Returns a read that was cut short to make way for this request, if any. Its rest is for its mirror.
  Request* enqueue(Request& request, Nanos now);
  // Call it until it gives nothing, after every enqueue() and complete(), and at wakeTime().
  std::optional<Chunk> next(Nanos now);
  // Returns the request if this was its last chunk. `error` is 0 or an errno.
  Request* complete(uint32_t slot, int error, Nanos now);
  // When next() may have a chunk although nothing has arrived or completed.
  Nanos wakeTime() const { return wakeTime_; }

  bool seeks() const { return streams_.schedule.seeks(); }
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
  void publish(Outlook& outlook) const;
  // How long the disk could stand still without a stream missing its budget; kNever if none needs any time.
  Nanos slack(Nanos now);
  const StreamCounters& counters(VolumeId id, Direction way) const {
    return streams_.volumes[id].streams[way].counters;
  }
  StreamCounters countersAt(VolumeId id, Direction way, Nanos now) const {
    return streams_.volumes[id].streams[way].countersAt(now);
  }
  const DiskCounters& diskCounters() const { return diskCounters_; }

 private:
  // Who is charged for a stretch of disk time.
  struct Account : Payer {
    // The end of the period that pays, for a reservation.
    Nanos paidUntil = kNever;
  };

  struct Flight {
    Chunk chunk{};
    DeviceTime::Ticket ticket{};
    InFlight::Load load = 0;
    Nanos dispatchTime = kNever;
    Account account{};
    // The one that chose it: a schedule can change the policy meanwhile.
    DevicePolicy* policy = nullptr;
    // What has been charged for it in advance.
    Nanos prepaid = 0;
    const Stream* preemptedBy = nullptr;
    uint64_t flushMark = 0;
  };

  void advance(Nanos now);
  void applyPending(Nanos now);
  void beginRound();
  Nanos timeUntilFree() const;
  Request* migrate(Nanos now);
  void check(const Decision& decision, const Eligibility& eligible) const;
  std::optional<Chunk> commit(const Decision& decision, const Eligibility& eligible);
  Chunk dispatch(const Pick& pick, uint32_t chunks, const Eligibility& eligible);
  Chunk dispatchOwn(const Decision& decision, Nanos now);
  Flight& launch(Chunk chunk, const Payer& payer, Nanos cost, uint32_t slots, Nanos now);
  static Account accountOf(const Payer& payer);
  void charge(const Account& account, Nanos diskTime, Nanos prepaid, Nanos pathTime = 0);
  // Returns the part of the time that another stream has paid for.
  Nanos chargeSeekBack(const Flight& flight, Nanos time);
  // Returns the part of the time that no allowance pays for.
  Nanos excuseFlush(const Flight& flight, Nanos time);
  // Returns the errno that the chunk ends with.
  int settleWrites(const Flight& flight, int error);

  StreamSet streams_;
  FlashPolicy flash_{streams_};
  RotationalPolicy rotational_{streams_};
  DevicePolicy* policy_ = &flash_;

  Schedule pending_;
  Nanos pendingStart_ = kNever;
  Nanos wakeTime_ = kNever;
  bool isRoundNew_ = false;
  bool holdsAllSlots_ = false;
  // Who pays while the disk idles, and since when.
  Account idledFor_{};
  Nanos idleStart_ = 0;

  DeviceTime deviceTime_;
  std::array<Flight, kMaxQueueDepth> flights_{};
  std::vector<uint32_t> freeSlots_;
  // By slot.
  std::array<Request, kMaxQueueDepth> ownCommands_{};
  std::vector<UnflushedWrites> unflushed_;
  DiskCounters diskCounters_;
};

}  // namespace steadio
