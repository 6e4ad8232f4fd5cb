#pragma once

#include <array>
#include <optional>
#include <vector>

#include "cost_model.h"
#include "mechanics.h"
#include "tuning.h"
#include "window.h"

namespace steadio {

// What admission granted to one direction of a volume.
struct StreamPolicy {
  // 0: no reservation, and only the limit applies.
  uint64_t requestsPerPeriod = 0;
  uint64_t requestBytes = 0;
  Nanos period = 0;
  Nanos budget = 0;
  Nanos worstCase = 0;
  // 0 is protected first. Shorter periods must come before longer ones.
  uint32_t priority = 0;
  bool guaranteed = false;
  // 0: none.
  uint64_t limitBytesPerSecond = 0;
  // Not 0: the stream is Interactive. The period then only states its rate, and the budget is not used.
  Nanos latencyTarget = 0;
  uint32_t burst = 1;
  // Its requests are served in one pass as each period begins, and the budget is their part of that pass.
  bool swept = false;
  // With it, the requests and the budget above are those of the peak.
  std::optional<Window> window{};
  // They come with the peak's requests.
  uint64_t syncsPerPeriod = 0;
  // Those of them that commit no journal, even where there is one.
  uint64_t plainSyncsPerPeriod = 0;
  // Whether a sync is also a commit of a file system's journal.
  bool journaled = true;
  // Of the program's own requests. 0: none.
  uint64_t limitRequestsPerSecond = 0;

  // How long a promised request may take. One may just miss a sweep, and be the last of the next.
  Nanos deadline() const { return latencyTarget > 0 ? latencyTarget : period * (swept ? 2 : 1); }
  bool hasLimit() const { return limitBytesPerSecond > 0 || limitRequestsPerSecond > 0; }
};

constexpr uint32_t kDefaultWeight = 100;

struct VolumePolicy {
  VolumeId volume = 0;
  uint32_t weight = kDefaultWeight;
  std::array<StreamPolicy, 2> streams{};
};

// Everything that the scheduler is told about its disk. It takes effect whole.
struct Schedule {
  uint64_t generation = 0;
  uint32_t queueDepth = 1;
  CostModel costs{};
  // The longest that commands in flight can hold up an urgent one.
  Nanos blocking = 0;
  // How long the disk is kept free for an Interactive program's next command.
  Nanos followUpWait = 0;
  // A disk that seeks is flushed this often during a run of writes, at the cost of a rotation. What can build up in its
  // cache meanwhile is part of the blocking time.
  Nanos longestWriteRun = 0;
  double bestEffortShare = 0;
  // Larger commands and a deeper queue where they make nobody late. Never while a disk is being measured.
  bool tradesSlackForSpeed = false;
  Mechanics mechanics{};
  // Set if a stream has a window: the wall clock less the scheduler's. All periods then begin on the wall clock's
  // multiples of their length, as admission assumed.
  std::optional<Nanos> wallOffset{};
  // Volumes that are not listed are best effort. Periods must be harmonic.
  std::vector<VolumePolicy> volumes{};
  Tuning tuning{};

  bool seeks() const { return mechanics.ordering != Ordering::kNone; }
  // On a disk that seeks: what getting to a random place takes.
  Nanos meanAccess() const { return costs.chunkCost(Operation::kRead, kBlockBytes); }
  // What a queue full of others' chunks costs a request.
  Nanos queueTime() const { return costs.commandTime(Operation::kWrite, costs.chunkBytes) * queueDepth; }
  // How far a volume may be ahead of another, in fair time, by what it has in a deep queue alone.
  double fairLead() const {
    const bool goesDeep = tradesSlackForSpeed && !seeks();
    return goesDeep ? static_cast<double>(tuning.deepestQueues * queueTime()) / kDefaultWeight : 0;
  }
  // Longer batches of writes cost the writers less. What a flush costs whatever it finds is a quarter of this at most.
  Nanos batchTime() const { return std::max(tuning.batchTime, 4 * costs.chunkCost(Operation::kFlush, 0)); }
  // The longest that the disk idles for a program's next request. A longer wait would cost more than turning away.
  Nanos idleWindow() const {
    const auto ofSeek = static_cast<Nanos>(tuning.idleShareOfSeek * static_cast<double>(meanAccess()));
    return std::max(seeks() ? ofSeek : queueTime(), tuning.roundTrip);
  }
};

}  // namespace steadio
