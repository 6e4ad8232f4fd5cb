#pragma once

#include "virtual_disk.h"

namespace steadio {

constexpr uint64_t kChunk = 64 << 10;
constexpr Nanos kChunkTime = 2 * kMillisecond;
constexpr Nanos kPeriod = 500 * kMillisecond;

// The terms that the agent sends with every schedule.
inline Schedule withTerms(Schedule schedule) {
  schedule.costs.journal = {.writes = 2, .flushes = 1, .bytes = 32 << 10};
  schedule.followUpWait = 600 * kMicrosecond;
  schedule.longestWriteRun = 250 * kMillisecond;
  return schedule;
}

// A disk on which every command takes kChunkTime.
inline Schedule steadySchedule(uint32_t queueDepth = 1) {
  return withTerms({.queueDepth = queueDepth,
                    .costs = {.chunkBytes = kChunk, .points = {{{{kChunk, kChunkTime}}, {{kChunk, kChunkTime}}}}},
                    .blocking = queueDepth * kChunkTime});
}

constexpr uint64_t kSeekingCapacity = uint64_t{1} << 32;

inline Schedule seekingSchedule(Ordering ordering) {
  Schedule schedule = steadySchedule();
  schedule.mechanics = {.ordering = ordering,
                        .capacityBytes = kSeekingCapacity,
                        .transferRates = {1e8, 5e7},
                        .rotation = 8 * kMillisecond,
                        .zones = {{.trackBytes = 1 << 20, .skew = 0.1}},
                        .seeks = {{1, kMillisecond}, {4096, 4 * kMillisecond}}};
  return schedule;
}

inline Nanos steadyTime(const Chunk&) { return kChunkTime; }

inline StreamPolicy guaranteed(uint64_t requests, Nanos period = kPeriod, Nanos worstCase = kChunkTime) {
  return {.requestsPerPeriod = requests,
          .requestBytes = kChunk,
          .period = period,
          .budget = static_cast<Nanos>(requests) * worstCase,
          .worstCase = worstCase,
          .guaranteed = true};
}

inline StreamPolicy statistical(uint64_t requests, Nanos budget, Nanos worstCase = kChunkTime) {
  return {.requestsPerPeriod = requests,
          .requestBytes = kChunk,
          .period = kPeriod,
          .budget = budget,
          .worstCase = worstCase};
}

// Gives the next volume this policy for its reads, at the next priority.
inline VolumeId reserve(Schedule& schedule, StreamPolicy policy) {
  const auto volume = static_cast<VolumeId>(schedule.volumes.size());
  policy.priority = volume;
  schedule.volumes.push_back({.volume = volume, .streams = {policy, {}}});
  return volume;
}

constexpr VolumeId kFlood = 100;

inline Client flood(VolumeId volume = kFlood) {
  return {.volume = volume, .operation = Operation::kWrite, .requestBytes = 1 << 20, .depth = 64};
}

inline Client greedyReader(VolumeId volume) { return {.volume = volume, .depth = 64}; }

}  // namespace steadio
