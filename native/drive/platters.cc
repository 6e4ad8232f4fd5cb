#include "platters.h"

#include <algorithm>
#include <cmath>

namespace steadio {
namespace {

constexpr uint64_t kSectorBytes = 512;

double realBytes(const SpinningSpec& spec) {
  double bytes = 0;
  for (const auto& zone : spec.zones) bytes += static_cast<double>(zone.cylinders * spec.heads * zone.trackBytes);
  return bytes;
}

}  // namespace

Platters::Platters(const SpinningSpec& spec)
    : spec_(spec), scale_(static_cast<double>(spec.capacityBytes) / realBytes(spec)) {
  Zone next{};
  for (const auto& zone : spec.zones) {
    const auto tracks =
        static_cast<uint64_t>(std::ceil(static_cast<double>(zone.cylinders * spec.heads) * scale_ - 1e-6));
    const auto sectors = static_cast<double>(zone.trackBytes) / kSectorBytes;
    const double skewSectors =
        std::ceil(static_cast<double>(spec.trackSwitch) / static_cast<double>(spec.rotation) * sectors);
    next.trackBytes = zone.trackBytes;
    next.turnsPerTrack = 1 + skewSectors / sectors;
    zones_.push_back(next);
    next.start += tracks * zone.trackBytes;
    next.firstTrack += tracks;
    next.firstTurn += static_cast<double>(tracks) * next.turnsPerTrack;
  }
}

const Platters::Zone& Platters::zoneOf(uint64_t position) const {
  return *(std::ranges::upper_bound(zones_, position, {}, &Zone::start) - 1);
}

uint64_t Platters::trackOf(uint64_t position) const {
  const Zone& zone = zoneOf(position);
  return zone.firstTrack + (position - zone.start) / zone.trackBytes;
}

double Platters::turnsTo(uint64_t position) const {
  const Zone& zone = zoneOf(position);
  const uint64_t tracks = (position - zone.start) / zone.trackBytes;
  const auto within = static_cast<double>((position - zone.start) % zone.trackBytes);
  return zone.firstTurn + static_cast<double>(tracks) * zone.turnsPerTrack +
         within / static_cast<double>(zone.trackBytes);
}

Nanos Platters::seekTime(uint64_t fromTrack, uint64_t toTrack) const {
  const uint64_t cylinders = std::max(fromTrack, toTrack) / spec_.heads - std::min(fromTrack, toTrack) / spec_.heads;
  if (cylinders == 0) return fromTrack == toTrack ? 0 : spec_.trackSwitch;
  const double distance = 1 + static_cast<double>(cylinders - 1) / scale_;
  const auto& piece =
      *(std::ranges::upper_bound(spec_.seek, distance, {}, &SpinningSpec::SeekPiece::fromCylinders) - 1);
  return static_cast<Nanos>(piece.constant + piece.root * std::sqrt(distance) + piece.linear * distance);
}

Nanos Platters::reach(uint64_t track, uint64_t position, Nanos time) const {
  const Nanos arrival = time + seekTime(track, trackOf(position));
  const auto rotation = static_cast<double>(spec_.rotation);
  const double wait = turnsTo(position) - static_cast<double>(arrival % spec_.rotation) / rotation;
  return arrival + static_cast<Nanos>((wait - std::floor(wait)) * rotation);
}

Nanos Platters::passTime(uint64_t begin, uint64_t end) const {
  return end <= begin ? 0
                      : static_cast<Nanos>((turnsTo(end - 1) - turnsTo(begin)) * static_cast<double>(spec_.rotation));
}

uint64_t Platters::passedAfter(uint64_t begin, Nanos time) const {
  if (time <= 0) return begin;
  const double turns = turnsTo(begin) + static_cast<double>(time) / static_cast<double>(spec_.rotation);
  const Zone& zone = *(std::ranges::upper_bound(zones_, turns, {}, &Zone::firstTurn) - 1);
  const double tracks = std::floor((turns - zone.firstTurn) / zone.turnsPerTrack);
  const double within = std::min(1.0, turns - zone.firstTurn - tracks * zone.turnsPerTrack);
  const auto bytes = static_cast<uint64_t>((tracks + within) * static_cast<double>(zone.trackBytes));
  return std::max(begin, zone.start + bytes / kSectorBytes * kSectorBytes);
}

}  // namespace steadio
