#pragma once

#include "drive.h"

namespace steadio {

// Where a spinning drive's bytes lie, and how long its arm takes.
class Platters {
 public:
  explicit Platters(const SpinningSpec& spec);

  uint64_t trackOf(uint64_t position) const;
  // To the start of `position`, for a head that is on `track` and free at `time`.
  Nanos reach(uint64_t track, uint64_t position, Nanos time) const;
  // From the start of `begin` to the end of the byte before `end`.
  Nanos passTime(uint64_t begin, uint64_t end) const;
  // How far a pass from `begin` has got after this long.
  uint64_t passedAfter(uint64_t begin, Nanos time) const;

 private:
  struct Zone {
    uint64_t start;
    uint64_t firstTrack;
    uint64_t trackBytes;
    // Turns of a pass over the whole drive: to this zone, and for each of its tracks with the skew.
    double firstTurn;
    double turnsPerTrack;
  };

  const Zone& zoneOf(uint64_t position) const;
  double turnsTo(uint64_t position) const;
  Nanos seekTime(uint64_t fromTrack, uint64_t toTrack) const;

  SpinningSpec spec_;
  // The capacity over that of the real drive.
  double scale_;
  std::vector<Zone> zones_;
};

}  // namespace steadio
