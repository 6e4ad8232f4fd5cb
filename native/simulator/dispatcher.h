#pragma once

#include <memory>
#include <optional>

#include "../scheduler/counters.h"
#include "../scheduler/schedule.h"

namespace steadio {

class Scheduler;

// A scheduler as the simulator sees it: the engine's own, or a baseline. The calls are those of Scheduler.
class Dispatcher {
 public:
  virtual ~Dispatcher() = default;
  virtual Request* enqueue(Request& request, Nanos now) = 0;
  virtual std::optional<Chunk> next(Nanos now) = 0;
  virtual Request* complete(uint32_t slot, int error, Nanos now) = 0;

  // Null for a baseline.
  virtual Scheduler* scheduler() { return nullptr; }
  virtual Nanos wakeTime() const { return kNever; }
  virtual void publish(Outlook&) const {}
  virtual Nanos slack(Nanos) { return kNever; }
  virtual StreamCounters counters(VolumeId, Direction) const { return {}; }
  virtual uint64_t preemptions() const { return 0; }
};

enum class Discipline : uint8_t {
  kSteadio,
  // In order of arrival, as with no scheduler.
  kFifo,
  // Reuther's baseline: the highest priority that has requests left in its period, by position within it.
  kPriority,
  // Bosch's two: streams by deadline, with best effort after them, or before them while ΔL lasts.
  kEdf,
  kDeltaL,
};

// Each volume starts at its entry of `starts`. The baselines send whole requests, and know no limits and no weights.
std::unique_ptr<Dispatcher> makeBaseline(Discipline discipline, const Schedule& schedule, std::vector<uint64_t> starts);

}  // namespace steadio
