#pragma once

#include <unordered_map>

#include "simulation.h"
#include "stream_client.h"

namespace steadio {

// The engine's stream server between a simulation's programs and a volume.
class SimulatedStreams final : private RequestSink {
 public:
  // `disk` is null for an array. `submit` is given requests for `id`, and unreserved ones for `laneId`.
  SimulatedStreams(const SimulationSpec& spec, VolumeId id, VolumeId laneId, Dispatcher* disk,
                   std::function<void(Program::Slot&)> submit);

  std::shared_ptr<StreamClient> add(const ProgramSpec& program, uint64_t seed);
  // Does all that is due. Returns when to call it again.
  Nanos maintain(size_t timelineIndex, Nanos now);
  void answer(Program::Slot& slot, Nanos now);
  std::array<StreamCounters, 2> countersAt(Nanos now) const { return server_.io().countersAt(now); }

 private:
  struct Sent : Program::Slot {
    VolumeRequest* request = nullptr;
  };

  uint64_t sizeBytes() const override { return streams_.sizeBytes; }
  bool isReserved() const override { return hasFloor(kReading) || hasFloor(kWriting); }
  bool hasFloor(Direction way) const override { return streams_.policy[way].requestsPerPeriod > 0; }
  void submit(VolumeRequest& request, Nanos now) override;
  Ticket accept(std::span<const Step> steps, Nanos deadline, Nanos now) override;
  void settle(Ticket ticket) override;
  Nanos periodEnd(Direction way, Nanos now) override;
  void giveItsPast();

  const SimulationSpec& spec_;
  const SimulationSpec::Streams& streams_;
  VolumeId id_;
  VolumeId laneId_;
  // Null unless it is the volume's only one.
  Scheduler* scheduler_;
  std::function<void(Program::Slot&)> submit_;
  std::unordered_map<const VolumeRequest*, Sent> sent_;
  std::vector<std::shared_ptr<StreamClient>> clients_;
  streams::Server server_;
};

}  // namespace steadio
