#include "simulation.h"

#include <algorithm>
#include <queue>
#include <stdexcept>
#include <string>

#include "simulated_array.h"
#include "simulated_streams.h"

namespace steadio {
namespace {

constexpr size_t kMostSamples = 1 << 21;
constexpr size_t kMostSamplesOfOne = 1 << 17;

class Simulation {
 public:
  explicit Simulation(const SimulationSpec& spec)
      : spec_(spec),
        partTime_((spec.duration + static_cast<Nanos>(spec.timelineParts)) / static_cast<Nanos>(spec.timelineParts)) {
    layOut();
    Random seeds(~spec.seed);
    const size_t samples = std::min(kMostSamplesOfOne, kMostSamples / std::max<size_t>(1, spec.programs.size()));
    programs_.reserve(spec.programs.size());
    for (const ProgramSpec& program : spec.programs) {
      SimulatedStreams* const streams = streamsOf_[program.volume];
      clients_.push_back(streams ? streams->add(program, seeds.next()) : nullptr);
      if (!streams) programs_.emplace_back(program, seeds.next(), samples);
    }
    alarms_.assign(programs_.size(), kNever);
    for (uint32_t index = 0; index < programs_.size(); index++) setAlarm(index);
  }

  SimulationResult run() {
    for (;;) {
      Nanos next = std::min(spec_.duration, settle());
      for (uint32_t index = 0; index < disks_.size(); index++) next = std::min(next, dispatch(index));
      if (now_ == spec_.duration) return finish();
      next = std::min(next, events_.empty() ? kNever : events_.top().time);
      if (next <= now_) throw std::logic_error("the scheduler asked to be woken in the past");
      for (SimulatedDisk& disk : disks_) disk.pass(next - now_);
      now_ = next;
    }
  }

 private:
  struct Event {
    Nanos time;
    // Completions come first, then programs in their order.
    bool wakesProgram;
    uint32_t index;
    uint32_t disk = 0;
    auto operator<=>(const Event&) const = default;
  };

  size_t part() const { return static_cast<size_t>(now_ / partTime_); }

  // Each array and stream volume has a second id, after those of the volumes, for what is not reserved.
  void layOut() {
    std::vector<VolumeId>& owners = owners_;
    owners.resize(spec_.volumes.size());
    for (VolumeId id = 0; id < spec_.volumes.size(); id++) {
      owners[id] = id;
      if (!spec_.volumes[id].table.extents.empty() || spec_.volumes[id].streams) owners.push_back(id);
    }
    if (owners.size() > kMaxVolumes) throw std::length_error("too many volumes");
    std::vector starts(spec_.disks.size(), std::vector<uint64_t>(owners.size()));
    for (VolumeId id = 0; id < owners.size(); id++) {
      for (const SimulationSpec::Image& image : spec_.volumes[owners[id]].images)
        starts.at(image.disk)[id] = image.start;
    }
    disks_.reserve(starts.size());
    for (uint32_t index = 0; index < starts.size(); index++) disks_.emplace_back(spec_, index, starts[index]);
    arrayOf_.resize(owners.size());
    streamsOf_.resize(owners.size());
    for (auto secondId = static_cast<VolumeId>(spec_.volumes.size()); secondId < owners.size(); secondId++) {
      const VolumeId id = owners[secondId];
      if (!spec_.volumes[id].table.extents.empty()) {
        arrays_.push_back(std::make_unique<SimulatedArray>(spec_.volumes[id], id, secondId, disks_,
                                                           [this](Program::Slot& slot) { answer(slot); }));
        arrayOf_[id] = arrayOf_[secondId] = arrays_.back().get();
        arrays_.back()->onShortened = [this](Request& cut) { shortened_.push_back(&cut); };
      }
      if (!spec_.volumes[id].streams) continue;
      streams_.push_back(std::make_unique<SimulatedStreams>(spec_, id, secondId, arrayOf_[id] ? nullptr : &diskOf(id),
                                                            [this](Program::Slot& slot) { submit(slot); }));
      streamsOf_[id] = streamsOf_[secondId] = streams_.back().get();
    }
  }

  // Does all that is due now above the disks. Returns when an array is next.
  Nanos settle() {
    for (;;) {
      while (isEventDue() || !shortened_.empty()) shortened_.empty() ? handleEvent() : passOnShortened();
      Nanos next = kNever;
      for (const auto& each : arrays_) next = std::min(next, each->array().maintain(now_));
      const uint64_t submitted = submitted_;
      for (const auto& each : streams_) next = std::min(next, each->maintain(part(), now_));
      if (!isEventDue() && shortened_.empty() && submitted == submitted_) return next;
    }
  }

  bool isEventDue() const { return !events_.empty() && events_.top().time <= now_; }

  void passOnShortened() {
    for (const Request* cut : std::exchange(shortened_, {})) arrayOf_[cut->volume]->shortened(*cut, now_);
  }

  // Returns when the disk's scheduler is next.
  Nanos dispatch(uint32_t index) {
    SimulatedDisk& disk = disks_[index];
    while (const std::optional<Chunk> chunk = disk.dispatcher().next(now_)) {
      if (++commands_ > spec_.mostCommands) {
        throw std::length_error("the run needs more than " + std::to_string(spec_.mostCommands) + " disk commands");
      }
      events_.push({disk.start(*chunk, now_), false, chunk->slot, index});
    }
    if (!arrays_.empty()) disk.dispatcher().publish(*disk.outlook());
    disk.sampleSlack(part(), partTime_, now_);
    return disk.dispatcher().wakeTime();
  }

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
      programs_[event.index].send([this](Program::Slot& slot) { submit(slot); }, now_);
      return setAlarm(event.index);
    }
    Request* const request = disks_[event.disk].complete(event.index, now_);
    if (!request) return;
    SimulatedArray* const array = arrayOf_[request->volume];
    array ? array->ended(*request, now_) : answer(static_cast<Program::Slot&>(*request));
  }

  void submit(Program::Slot& slot) {
    submitted_++;
    if (SimulatedArray* const array = arrayOf_[slot.volume]) return array->submit(slot, now_);
    if (Request* const cut = diskOf(slot.volume).enqueue(slot, now_)) shortened_.push_back(cut);
  }

  Dispatcher& diskOf(VolumeId id) { return disks_[spec_.volumes[owners_[id]].images.at(0).disk].dispatcher(); }

  void answer(Program::Slot& slot) {
    if (!slot.program) return streamsOf_[slot.volume]->answer(slot, now_);
    slot.program->answer(slot, part(), now_);
    setAlarm(static_cast<uint32_t>(slot.program - programs_.data()));
  }

  SimulationResult finish() {
    SimulationResult result;
    auto program = programs_.begin();
    for (const auto& client : clients_) {
      result.programs.push_back(client ? client->finish() : (program++)->finish(now_));
      result.programs.back().timeline.resize(spec_.timelineParts);
    }
    for (VolumeId id = 0; id < spec_.volumes.size(); id++) {
      if (SimulatedArray* const each = arrayOf_[id]) {
        result.volumes.push_back({each->array().countersAt(now_), each->array().status()});
      } else {
        result.volumes.push_back({{diskOf(id).counters(id, kReading), diskOf(id).counters(id, kWriting)}});
      }
      if (streamsOf_[id]) result.volumes.back().counters = streamsOf_[id]->countersAt(now_);
    }
    for (SimulatedDisk& disk : disks_) result.disks.push_back(disk.finish(now_));
    return result;
  }

  const SimulationSpec& spec_;
  std::vector<SimulatedDisk> disks_;
  std::vector<std::unique_ptr<SimulatedArray>> arrays_;
  // By id; null for a plain volume.
  std::vector<SimulatedArray*> arrayOf_;
  std::vector<std::unique_ptr<SimulatedStreams>> streams_;
  std::vector<SimulatedStreams*> streamsOf_;
  std::vector<VolumeId> owners_;
  std::vector<const Request*> shortened_;
  // For each of the spec's programs; null unless it is on a stream volume. The others are in `programs_`.
  std::vector<std::shared_ptr<StreamClient>> clients_;
  std::vector<Program> programs_;
  // For each program, the time of its one event that counts.
  std::vector<Nanos> alarms_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;

  Nanos partTime_;
  Nanos now_ = 0;
  uint64_t commands_ = 0;
  uint64_t submitted_ = 0;
};

}  // namespace

SimulationResult simulate(const SimulationSpec& spec) { return Simulation(spec).run(); }

}  // namespace steadio
