#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "../scheduler/request.h"

namespace steadio {

// The timing of a drive, with no data. It reads no clock, so the simulator and the emulator share it.
class Drive {
 public:
  virtual ~Drive() = default;
  // When a command that arrives now is answered. Commands start in order of arrival, and `now` never goes back.
  virtual Nanos serve(Operation operation, uint64_t position, uint64_t bytes, Nanos now) = 0;
  // Until when it was writing its cache out, or reading ahead what this command wants. Call it just before serve().
  virtual Nanos workedUntil(Operation, uint64_t, Nanos) { return 0; }
};

struct SpinningSpec {
  struct Zone {
    uint64_t cylinders;
    uint64_t trackBytes;
  };
  // constant + root × √d + linear × d nanoseconds, for a distance d of `fromCylinders` or more.
  struct SeekPiece {
    double fromCylinders;
    double constant;
    double root;
    double linear;
  };

  // From the outer edge. To hold another capacity, the drive gets fewer or more tracks over the same stroke.
  std::vector<Zone> zones{};
  uint64_t capacityBytes = 0;
  uint64_t heads = 1;
  Nanos rotation = 0;
  // To the next track; each track is skewed by as much.
  Nanos trackSwitch = 0;
  std::vector<SeekPiece> seek{};
  Nanos commandOverhead = 0;
  double busBytesPerSecond = 0;
  uint64_t readAheadBytes = 0;
  uint64_t readSegments = 0;
  uint64_t writeCacheBytes = 0;
};

// An SSD, or a disk behind a network.
struct ParallelSpec {
  uint64_t channels = 1;
  // Medians; each is drawn log-normally, with `spread` as its sigma.
  Nanos readLatency = 0;
  Nanos writeLatency = 0;
  Nanos flushLatency = 0;
  double spread = 0;
  double busBytesPerSecond = 0;
  // 0: not throttled. Allowance that is not used is saved up for `burst`.
  double commandsPerSecond = 0;
  double bytesPerSecond = 0;
  Nanos burst = 0;

  // Each is earned at a rate, up to the balance that the drive starts with. With none left, that rate is the limit.
  struct Credits {
    // 0: they are not needed.
    double perSecond = 0;
    double balance = 0;
  };
  Credits commandCredits{};
  Credits byteCredits{};
};

// A drive that behaves as a profile says: it serves one command at a time, in a time drawn from a histogram.
struct ProfiledSpec {
  struct Histogram {
    uint64_t bytes = 0;
    Nanos binWidth = 0;
    Nanos worstCase = 0;
    std::vector<double> counts{};
  };

  // Smallest first, and neither empty.
  std::vector<Histogram> reads{};
  std::vector<Histogram> writes{};
  Histogram flush{};
  // Not 0: the rate for a command that begins where the last one ended.
  double sequentialBytesPerSecond = 0;
};

using DriveSpec = std::variant<SpinningSpec, ParallelSpec, ProfiledSpec>;

std::unique_ptr<Drive> makeDrive(const SpinningSpec& spec, uint64_t seed);
std::unique_ptr<Drive> makeDrive(const ParallelSpec& spec, uint64_t seed);
std::unique_ptr<Drive> makeDrive(const ProfiledSpec& spec, uint64_t seed);
inline std::unique_ptr<Drive> makeAnyDrive(const DriveSpec& spec, uint64_t seed) {
  return std::visit([seed](const auto& each) { return makeDrive(each, seed); }, spec);
}

inline Nanos timeAtRate(uint64_t bytes, double bytesPerSecond) {
  return static_cast<Nanos>(static_cast<double>(bytes) * kSecond / bytesPerSecond);
}

}  // namespace steadio
