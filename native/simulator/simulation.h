#pragma once

#include "../array/array.h"
#include "../drive/drive.h"
#include "program.h"

namespace steadio {

struct SimulationSpec {
  struct Disk {
    DriveSpec drive{};
    // Volumes have the same ids on all disks.
    Schedule schedule{};
    // Not 0: the drive stands still for `stall`, this often on average.
    Nanos stallInterval = 0;
    Nanos stall = 0;
    // From then on it fails every command.
    Nanos failsAt = kNever;
  };

  struct Image {
    uint32_t disk = 0;
    // Where it begins on the drive.
    uint64_t start = 0;
    // The rest is for an array's.
    uint32_t column = 0;
    uint64_t bytes = 0;
    // It is rebuilt from the start.
    bool isBehind = false;
  };

  struct Streams {
    uint64_t sizeBytes = 0;
    std::array<StreamPolicy, 2> policy{};
    // How many times over it has been filled before the run.
    uint32_t agedCycles = 0;
  };

  struct Volume {
    // Set for a stream volume.
    std::optional<Streams> streams{};
    std::vector<Image> images{};
    // Empty: the volume is its one image, byte for byte.
    ExtentTable table{};
    uint64_t regionBytes = 0;
    Array::Policy policy{};
  };

  std::vector<Disk> disks{};
  Discipline discipline = Discipline::kSteadio;
  // By id.
  std::vector<Volume> volumes{};
  std::vector<ProgramSpec> programs{};
  Nanos duration = 0;
  uint64_t seed = 0;
  size_t timelineParts = 1;
  // A run that needs more commands is refused.
  uint64_t mostCommands = ~uint64_t{0};
  // Each command reaches the drive late by a random time up to this, as on a busy node.
  Nanos mostDelay = 0;
};

struct SimulationResult {
  struct Disk {
    uint64_t commands = 0;
    uint64_t preemptions = 0;
    // With at least one command in flight.
    Nanos busyTime = 0;
    // What volumes were charged. That counts the time in which writes are paced or a seek is timed too.
    Nanos chargedTime = 0;
    // The mean over time of the wait for a command to end, on a drive that has one at a time (Dimitrijević's 4.1).
    Nanos expectedWait = 0;
    // In microseconds, the least seen in each part of the run; infinite where no stream needed time.
    std::vector<float> slack{};
  };

  struct Volume {
    // As the engine would export them; zero for a plain volume under a baseline.
    std::array<StreamCounters, 2> counters{};
    std::vector<Mirror::Status> columns{};
  };

  std::vector<ProgramResult> programs{};
  std::vector<Disk> disks{};
  std::vector<Volume> volumes{};
};

// Runs programs, arrays, schedulers and drives in virtual time. The same spec always gives the same result.
SimulationResult simulate(const SimulationSpec& spec);

}  // namespace steadio
