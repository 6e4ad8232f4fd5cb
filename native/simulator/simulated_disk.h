#pragma once

#include "simulation.h"

namespace steadio {

// A drive with its scheduler.
class SimulatedDisk {
 public:
  // `starts` has where each volume id begins on the drive.
  SimulatedDisk(const SimulationSpec& spec, uint32_t index, const std::vector<uint64_t>& starts);

  Dispatcher& dispatcher() { return *dispatcher_; }
  const std::shared_ptr<Outlook>& outlook() const { return outlook_; }
  // Sends the chunk to the drive. Returns when it ends.
  Nanos start(const Chunk& chunk, Nanos now);
  // Returns the request if this was its last chunk.
  Request* complete(uint32_t slot, Nanos now);
  void sampleSlack(size_t part, Nanos partTime, Nanos now);
  void pass(Nanos time) { result_.busyTime += inFlight_ > 0 ? time : 0; }
  SimulationResult::Disk finish(Nanos now);

 private:
  Nanos afterStalls(Nanos arrival);

  const SimulationSpec::Disk& spec_;
  Nanos mostDelay_;
  std::vector<uint64_t> starts_;
  std::unique_ptr<Drive> drive_;
  std::unique_ptr<Dispatcher> dispatcher_;
  std::shared_ptr<Outlook> outlook_ = std::make_shared<Outlook>();
  Random delays_;
  Random stalls_;
  // At the drive.
  Nanos lastArrival_ = 0;
  Nanos stallEnd_ = 0;
  Nanos nextSlackSample_ = 0;
  uint32_t inFlight_ = 0;
  double squaredTime_ = 0;
  SimulationResult::Disk result_;
};

}  // namespace steadio
