#pragma once

#include "../drive/drive.h"
#include "program.h"

namespace steadio {

struct SimulationSpec {
  DriveSpec drive{};
  Discipline discipline = Discipline::kSteadio;
  Schedule schedule{};
  // Where each volume begins on the drive, by id.
  std::vector<uint64_t> volumeStarts{};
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
  std::vector<ProgramResult> programs{};
  // As the engine would export them, by volume; zero under a baseline.
  std::vector<std::array<StreamCounters, 2>> counters{};
  uint64_t commands = 0;
  uint64_t preemptions = 0;
  // With at least one command in flight.
  Nanos busyTime = 0;
  // The mean over time of the wait for a command to end, on a drive that has one at a time (Dimitrijević's 4.1).
  Nanos expectedWait = 0;
  // In microseconds, the least seen in each part of the run; infinite where no stream needed time.
  std::vector<float> slack{};
};

// Runs programs, scheduler and drive in virtual time. The same spec always gives the same result.
SimulationResult simulate(const SimulationSpec& spec);

}  // namespace steadio
