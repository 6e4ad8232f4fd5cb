#include "simulated_disk.h"

#include <cerrno>

#include "../scheduler/scheduler.h"

namespace steadio {
namespace {

constexpr Nanos kSlackSamplesPerPart = 16;

class EngineScheduler final : public Dispatcher {
 public:
  EngineScheduler(const Schedule& schedule, const std::vector<uint64_t>& starts) {
    for (VolumeId id = 0; id < starts.size(); id++) {
      ExtentMap extents;
      extents.add(0, starts[id]);
      scheduler_.setExtents(id, std::move(extents));
    }
    scheduler_.setSchedule(schedule, 0);
  }

  Request* enqueue(Request& request, Nanos now) override { return scheduler_.enqueue(request, now); }
  std::optional<Chunk> next(Nanos now) override { return scheduler_.next(now); }
  Request* complete(uint32_t slot, int error, Nanos now) override { return scheduler_.complete(slot, error, now); }
  Scheduler* scheduler() override { return &scheduler_; }
  Nanos wakeTime() const override { return scheduler_.wakeTime(); }
  void publish(Outlook& outlook) const override { scheduler_.publish(outlook); }
  Nanos slack(Nanos now) override { return scheduler_.slack(now); }
  StreamCounters counters(VolumeId id, Direction way) const override { return scheduler_.counters(id, way); }
  uint64_t preemptions() const override { return scheduler_.diskCounters().preemptions; }

 private:
  Scheduler scheduler_;
};

}  // namespace

SimulatedDisk::SimulatedDisk(const SimulationSpec& spec, uint32_t index, const std::vector<uint64_t>& starts)
    : spec_(spec.disks[index]),
      mostDelay_(spec.mostDelay),
      starts_(starts),
      drive_(makeAnyDrive(spec_.drive, spec.seed + (uint64_t{index} << 32))),
      dispatcher_(spec.discipline == Discipline::kSteadio ? std::make_unique<EngineScheduler>(spec_.schedule, starts)
                                                          : makeBaseline(spec.discipline, spec_.schedule, starts)),
      delays_(spec.seed + (uint64_t{index} << 32)),
      stalls_(~spec.seed - index - 1) {
  result_.slack.assign(spec.timelineParts, std::numeric_limits<float>::infinity());
  dispatcher_->publish(*outlook_);
}

Nanos SimulatedDisk::afterStalls(Nanos arrival) {
  if (spec_.stallInterval == 0) return arrival;
  while (stallEnd_ <= arrival) {
    stallEnd_ += static_cast<Nanos>(stalls_.exponential() * static_cast<double>(spec_.stallInterval)) + spec_.stall + 1;
  }
  return arrival >= stallEnd_ - spec_.stall ? stallEnd_ : arrival;
}

Nanos SimulatedDisk::start(const Chunk& chunk, Nanos now) {
  const Request& request = *chunk.request;
  const uint64_t position = (chunk.onDevice ? 0 : starts_[request.volume]) + request.offset + chunk.offset;
  const auto delay = static_cast<Nanos>(delays_.next() % static_cast<uint64_t>(mostDelay_ + 1));
  lastArrival_ = std::max(lastArrival_, afterStalls(now + delay));
  const Nanos end = std::max(now + 1, drive_->serve(request.operation, position, chunk.length, lastArrival_));
  squaredTime_ += static_cast<double>(end - now) * static_cast<double>(end - now);
  result_.commands++;
  inFlight_++;
  return end;
}

Request* SimulatedDisk::complete(uint32_t slot, Nanos now) {
  inFlight_--;
  return dispatcher_->complete(slot, now >= spec_.failsAt ? EIO : 0, now);
}

void SimulatedDisk::sampleSlack(size_t part, Nanos partTime, Nanos now) {
  if (now < nextSlackSample_) return;
  nextSlackSample_ = now + partTime / kSlackSamplesPerPart;
  const Nanos slack = dispatcher_->slack(now);
  if (slack != kNever) result_.slack[part] = std::min(result_.slack[part], static_cast<float>(slack) / kMicrosecond);
}

SimulationResult::Disk SimulatedDisk::finish(Nanos now) {
  for (VolumeId id = 0; id < starts_.size(); id++) {
    result_.chargedTime += dispatcher_->counters(id, kReading).diskTime + dispatcher_->counters(id, kWriting).diskTime;
  }
  result_.preemptions = dispatcher_->preemptions();
  result_.expectedWait = static_cast<Nanos>(squaredTime_ / 2 / static_cast<double>(std::max<Nanos>(1, now)));
  return std::move(result_);
}

}  // namespace steadio
