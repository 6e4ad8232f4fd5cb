#pragma once

#include <unordered_map>

#include "simulated_disk.h"

namespace steadio {

// The engine's Array between a simulation's programs and its disks.
class SimulatedArray {
 public:
  // Its resync goes under `upkeepId`. The disks must stay in place.
  SimulatedArray(const SimulationSpec::Volume& spec, VolumeId id, VolumeId upkeepId, std::vector<SimulatedDisk>& disks,
                 const std::function<void(Program::Slot&)>& onAnswered);

  Array& array() { return *array_; }
  void submit(Program::Slot& slot, Nanos now);
  // These two are for a request that a disk had of it.
  void ended(const Request& part, Nanos now);
  void shortened(const Request& part, Nanos now);

  // Called for what one of its parts has cut short, which may be another array's.
  std::function<void(Request&)> onShortened;

 private:
  class Copy;
  struct Sent {
    size_t column;
    std::shared_ptr<Part> part;
  };
  struct Submitted : VolumeRequest {
    Program::Slot* slot = nullptr;
  };

  VolumeId id_;
  std::unordered_map<const Request*, Sent> sent_;
  std::unordered_map<const Program::Slot*, Submitted> submitted_;
  std::unique_ptr<Array> array_;
};

}  // namespace steadio
