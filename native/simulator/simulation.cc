#include "simulation.h"

#include <algorithm>
#include <queue>
#include <stdexcept>
#include <string>

#include "../scheduler/scheduler.h"

namespace steadio {
namespace {

constexpr size_t kMostSamples = 1 << 21;
constexpr size_t kMostSamplesOfOne = 1 << 17;
constexpr Nanos kSlackSamplesPerPart = 16;

class EngineScheduler final : public Dispatcher {
 public:
  explicit EngineScheduler(const SimulationSpec& spec) {
    for (VolumeId id = 0; id < spec.volumeStarts.size(); id++) {
      ExtentMap extents;
      extents.add(0, spec.volumeStarts[id]);
      scheduler_.setExtents(id, std::move(extents));
    }
    scheduler_.setSchedule(spec.schedule, 0);
  }

  void enqueue(Request& request, Nanos now) override { scheduler_.enqueue(request, now); }
  std::optional<Chunk> next(Nanos now) override { return scheduler_.next(now); }
  Request* complete(uint32_t slot, Nanos now) override { return scheduler_.complete(slot, 0, now); }
  Nanos wakeTime() const override { return scheduler_.wakeTime(); }
  Nanos slack(Nanos now) override { return scheduler_.slack(now); }
  StreamCounters counters(VolumeId id, Direction way) const override { return scheduler_.counters(id, way); }
  uint64_t preemptions() const override { return scheduler_.diskCounters().preemptions; }

 private:
  Scheduler scheduler_;
};

class Simulation {
 public:
  explicit Simulation(const SimulationSpec& spec)
      : spec_(spec),
        drive_(makeAnyDrive(spec.drive, spec.seed)),
        dispatcher_(spec.discipline == Discipline::kSteadio
                        ? std::make_unique<EngineScheduler>(spec)
                        : makeBaseline(spec.discipline, spec.schedule, spec.volumeStarts)),
        partTime_((spec.duration + static_cast<Nanos>(spec.timelineParts)) / static_cast<Nanos>(spec.timelineParts)) {
    Random seeds(~spec.seed);
    const size_t samples = std::min(kMostSamplesOfOne, kMostSamples / std::max<size_t>(1, spec.programs.size()));
    programs_.reserve(spec.programs.size());
    for (const ProgramSpec& program : spec.programs) programs_.emplace_back(program, seeds.next(), samples);
    alarms_.assign(programs_.size(), kNever);
    for (uint32_t index = 0; index < programs_.size(); index++) setAlarm(index);
    result_.slack.assign(spec.timelineParts, std::numeric_limits<float>::infinity());
  }

  SimulationResult run() {
    for (;;) {
      while (!events_.empty() && events_.top().time <= now_) handleEvent();
      while (const std::optional<Chunk> chunk = dispatcher_->next(now_)) start(*chunk);
      sampleSlack();
      if (now_ == spec_.duration) return finish();
      const Nanos next =
          std::min({spec_.duration, dispatcher_->wakeTime(), events_.empty() ? kNever : events_.top().time});
      if (next <= now_) throw std::logic_error("the scheduler asked to be woken in the past");
      if (inFlight_ > 0) result_.busyTime += next - now_;
      now_ = next;
    }
  }

 private:
  struct Event {
    Nanos time;
    // Completions come first, then programs in their order.
    bool wakesProgram;
    uint32_t index;
    auto operator<=>(const Event&) const = default;
  };

  size_t part() const { return static_cast<size_t>(now_ / partTime_); }

  void setAlarm(uint32_t index) {
    const Nanos time = programs_[index].wakeTime();
    if (time < alarms_[index]) events_.push({alarms_[index] = time, true, index});
  }

  void handleEvent() {
    const Event event = events_.top();
    events_.pop();
    if (event.wakesProgram) {
      if (event.time != alarms_[event.index]) return;
      alarms_[event.index] = kNever;
      programs_[event.index].send(*dispatcher_, now_);
      return setAlarm(event.index);
    }
    inFlight_--;
    auto* const slot = static_cast<Program::Slot*>(dispatcher_->complete(event.index, now_));
    if (!slot) return;
    slot->program->answer(*slot, part(), now_);
    setAlarm(static_cast<uint32_t>(slot->program - programs_.data()));
  }

  void start(const Chunk& chunk) {
    if (++result_.commands > spec_.mostCommands) {
      throw std::length_error("the run needs more than " + std::to_string(spec_.mostCommands) + " disk commands");
    }
    const Request& request = *chunk.request;
    const uint64_t position = (chunk.onDevice ? 0 : spec_.volumeStarts[request.volume]) + request.offset + chunk.offset;
    const auto delay = static_cast<Nanos>(delays_.next() % static_cast<uint64_t>(spec_.mostDelay + 1));
    lastArrival_ = std::max(lastArrival_, now_ + delay);
    const Nanos end = std::max(now_ + 1, drive_->serve(request.operation, position, chunk.length, lastArrival_));
    squaredTime_ += static_cast<double>(end - now_) * static_cast<double>(end - now_);
    inFlight_++;
    events_.push({end, false, chunk.slot});
  }

  void sampleSlack() {
    if (now_ < nextSlackSample_) return;
    nextSlackSample_ = now_ + partTime_ / kSlackSamplesPerPart;
    const Nanos slack = dispatcher_->slack(now_);
    if (slack != kNever)
      result_.slack[part()] = std::min(result_.slack[part()], static_cast<float>(slack) / kMicrosecond);
  }

  SimulationResult finish() {
    for (Program& program : programs_)
      result_.programs.emplace_back(program.finish(now_)).timeline.resize(spec_.timelineParts);
    for (VolumeId id = 0; id < spec_.volumeStarts.size(); id++) {
      result_.counters.push_back({dispatcher_->counters(id, kReading), dispatcher_->counters(id, kWriting)});
    }
    result_.preemptions = dispatcher_->preemptions();
    result_.expectedWait = static_cast<Nanos>(squaredTime_ / 2 / static_cast<double>(std::max<Nanos>(1, now_)));
    return std::move(result_);
  }

  const SimulationSpec& spec_;
  std::unique_ptr<Drive> drive_;
  std::unique_ptr<Dispatcher> dispatcher_;
  std::vector<Program> programs_;
  // For each program, the time of its one event that counts.
  std::vector<Nanos> alarms_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;

  Nanos partTime_;
  Nanos now_ = 0;
  Random delays_{spec_.seed};
  // At the drive.
  Nanos lastArrival_ = 0;
  Nanos nextSlackSample_ = 0;
  uint32_t inFlight_ = 0;
  double squaredTime_ = 0;
  SimulationResult result_;
};

}  // namespace

SimulationResult simulate(const SimulationSpec& spec) { return Simulation(spec).run(); }

}  // namespace steadio
