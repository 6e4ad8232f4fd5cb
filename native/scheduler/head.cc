#include "head.h"

#include <algorithm>

namespace steadio {
namespace {

// Where there is no zone map.
constexpr double kNominalTrackBytes = 1 << 20;

double fractionOf(double turns) { return turns - std::floor(turns); }

Nanos interpolate(const std::vector<Mechanics::Seek>& seeks, double root) {
  const auto above = std::ranges::find_if(seeks, [&](const auto& seek) { return seek.tracks >= root * root; });
  if (above == seeks.begin()) return above->time;
  const auto& below = *(above - 1);
  if (above == seeks.end()) return below.time;
  const double part = (root - std::sqrt(below.tracks)) / (std::sqrt(above->tracks) - std::sqrt(below.tracks));
  return below.time + static_cast<Nanos>(part * static_cast<double>(above->time - below.time));
}

}  // namespace

void Head::apply(const Schedule& schedule) {
  const Mechanics& mechanics = schedule.mechanics;
  const Nanos meanAccess = schedule.meanAccess();
  angleLifetime_ = schedule.tuning.angleLifetime;
  mechanics_ = &mechanics;
  meanAccess_ = meanAccess;
  firstTracks_.assign(1, 0);
  for (size_t index = 1; index < mechanics.zones.size(); index++) {
    const Mechanics::Zone& zone = mechanics.zones[index - 1];
    const auto bytes = static_cast<double>(mechanics.zones[index].start - zone.start);
    firstTracks_.push_back(firstTracks_.back() + std::round(bytes / static_cast<double>(zone.trackBytes)));
  }
  seekScale_ = kSeekSteps / std::sqrt(std::max(1.0F, locate(mechanics.capacityBytes).track));

  const bool isDeep = !mechanics.seeks.empty() && mechanics.rotation > 0;
  rotation_ = static_cast<double>(mechanics.rotation);
  turnsPerNano_ = isDeep ? 1 / rotation_ : 0;
  halfTurn_ = isDeep ? mechanics.rotation / 2 : 0;
  usesAngle_ = isDeep && mechanics.ordering == Ordering::kSatf;
  for (size_t step = 0; step <= kSeekSteps; step++) {
    const double root = static_cast<double>(step) / seekScale_;
    // Without a curve, only the order of the distances is known.
    const Nanos guess = meanAccess / 2 + meanAccess * static_cast<Nanos>(step) / Nanos{kSeekSteps};
    seeks_[step] = static_cast<int32_t>(
        std::min(kSecond, isDeep ? interpolate(mechanics.seeks, root) + schedule.tuning.seekMargin : guess));
  }
  place_ = locate(place_.position);
  if (!isDeep) angleKnownUntil_ = 0;
}

Place Head::locate(uint64_t position) const {
  const auto& zones = mechanics_->zones;
  if (zones.empty()) return {position, static_cast<float>(static_cast<double>(position) / kNominalTrackBytes), 0};
  const auto zone = std::ranges::upper_bound(zones.begin() + 1, zones.end(), position, {}, &Mechanics::Zone::start) - 1;
  const double tracks =
      (static_cast<double>(position) - static_cast<double>(zone->start)) / static_cast<double>(zone->trackBytes);
  const double whole = std::floor(tracks);
  return {position, static_cast<float>(firstTracks_[static_cast<size_t>(zone - zones.begin())] + whole),
          static_cast<float>(fractionOf(zone->phase + whole * zone->skew + tracks - whole))};
}

uint64_t Head::firstReachable(float track, Nanos now) const {
  const auto first = std::upper_bound(firstTracks_.begin() + 1, firstTracks_.end(), track) - 1;
  const Mechanics::Zone& zone = mechanics_->zones[static_cast<size_t>(first - firstTracks_.begin())];
  const uint64_t start = zone.start + static_cast<uint64_t>(std::max(0.0, track - *first)) * zone.trackBytes;
  const auto sinceStart = static_cast<double>(rotationalWait(locate(start).turn, now + seekTime(track - place_.track)));
  const auto into = static_cast<uint64_t>((1 - sinceStart / rotation_) * static_cast<double>(zone.trackBytes));
  return std::min(start + into + kBlockBytes, mechanics_->capacityBytes - kBlockBytes) / kBlockBytes * kBlockBytes;
}

Nanos Head::transferTime(uint64_t position, uint64_t bytes) const {
  const auto& rates = mechanics_->transferRates;
  const double share = static_cast<double>(position) / static_cast<double>(mechanics_->capacityBytes);
  const double index =
      std::clamp(share * static_cast<double>(rates.size()) - 0.5, 0.0, static_cast<double>(rates.size() - 1));
  const auto below = static_cast<size_t>(index);
  const double rate = rates[below] + (rates[std::min(below + 1, rates.size() - 1)] - rates[below]) * fractionOf(index);
  return static_cast<Nanos>(static_cast<double>(bytes) * kSecond / rate);
}

void Head::notePassing(Nanos now) {
  if (turnsPerNano_ == 0) return;
  // Of the last byte: the next may be on another track, a skew further on.
  angle_ = locate(place_.position - 1).turn;
  angleTime_ = now;
  angleKnownUntil_ = now + angleLifetime_;
}

}  // namespace steadio
