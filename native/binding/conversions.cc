#include "conversions.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "fields.h"

namespace steadio {
namespace {

CostModel::Point toCostPoint(const Napi::Value& value) {
  const Fields point(value);
  if (point.count("bytes") == 0) throw std::invalid_argument("a cost needs a size");
  return {point.count("bytes"), point.time("microseconds")};
}

std::optional<Window> toWindow(const Napi::Value& value) {
  if (value.IsUndefined()) return std::nullopt;
  const Fields fields(value);
  Window window{.firstPeriod = static_cast<int64_t>(fields.count("firstPeriod")),
                .periods = static_cast<int64_t>(fields.count("periods")),
                .stepPeriods = std::max<int64_t>(1, fields.smallCount("stepPeriods"))};
  if (!fields.value("trace").IsUndefined()) {
    window.trace = std::make_shared<const std::vector<uint64_t>>(toVector(fields.value("trace"), toCount));
  }
  return window;
}

StreamPolicy toStreamPolicy(const Napi::Value& value) {
  if (value.IsUndefined()) return {};
  const Fields stream(value);
  StreamPolicy policy{.requestsPerPeriod = stream.count("requestsPerPeriod"),
                      .requestBytes = stream.count("requestBytes"),
                      .period = stream.time("periodMicroseconds"),
                      .budget = stream.time("budgetMicroseconds"),
                      .worstCase = stream.time("worstCaseMicroseconds"),
                      .priority = stream.smallCount("priority"),
                      .guaranteed = stream.flag("guaranteed"),
                      .limitBytesPerSecond = stream.count("limitBytesPerSecond"),
                      .latencyTarget = stream.time("latencyTargetMicroseconds"),
                      .burst = std::max(1U, stream.smallCount("burst")),
                      .swept = stream.flag("swept"),
                      .window = toWindow(stream.value("window")),
                      .syncsPerPeriod = stream.count("syncsPerPeriod"),
                      .plainSyncsPerPeriod = stream.count("plainSyncsPerPeriod"),
                      .journaled = !stream.flag("raw")};
  if (policy.requestsPerPeriod > 0 && (policy.period == 0 || policy.worstCase == 0)) {
    throw std::invalid_argument("a reserved stream needs a period and a worst case");
  }
  return policy;
}

VolumePolicy toVolumePolicy(const Napi::Value& value) {
  const Fields volume(value);
  return {.weight = std::max(1U, volume.smallCount("weight")),
          .streams = {toStreamPolicy(volume.value("read")), toStreamPolicy(volume.value("write"))}};
}

Mechanics toMechanics(const Napi::Value& value) {
  if (value.IsUndefined()) return {};
  const Fields fields(value);
  const auto toZone = [](const Napi::Value& each) {
    const Fields zone(each);
    return Mechanics::Zone{zone.count("startBytes"), zone.positive("trackBytes"), zone.number("skew"),
                           zone.number("phase")};
  };
  const auto toSeek = [](const Napi::Value& each) {
    return Mechanics::Seek{Fields(each).number("tracks"), Fields(each).time("microseconds")};
  };
  const auto toRate = [](const Napi::Value& each) { return static_cast<double>(std::max<uint64_t>(1, toCount(each))); };
  Mechanics mechanics{.ordering = fields.choice<Ordering>("ordering", {"", "CScan", "SSTF", "SATF"}),
                      .preemption = fields.choice<Preemption>("preemption", {"Conservative", "Aggressive", "Never"}),
                      .capacityBytes = std::max<uint64_t>(4096, fields.count("capacityBytes")),
                      .transferRates = toVector(fields.value("transferRates"), toRate),
                      .rotation = fields.time("rotationMicroseconds"),
                      .zones = toVector(fields.value("zones"), toZone),
                      .seeks = toVector(fields.value("seeks"), toSeek)};
  if (mechanics.transferRates.empty()) throw std::invalid_argument("a disk that seeks needs a transfer rate");
  const bool isMapped = mechanics.rotation > 0 && !mechanics.zones.empty() && !mechanics.seeks.empty();
  mechanics.seeksJustInTime = isMapped && fields.flag("seeksJustInTime");
  mechanics.splitsSeeks = isMapped && fields.flag("splitsSeeks");
  return mechanics;
}

}  // namespace

Napi::Object fromCounters(Napi::Env env, const StreamCounters& counters) {
  auto object = Napi::Object::New(env);
  object["bytes"] = counters.bytes;
  object["transfers"] = counters.transfers;
  object["journalBytes"] = counters.journalBytes;
  object["journalWrites"] = counters.journalWrites;
  object["syncs"] = counters.syncs;
  object["commits"] = counters.commits;
  object["waitMicroseconds"] = microseconds(counters.waitTime);
  object["latencyMicroseconds"] = microseconds(counters.latency);
  object["onTime"] = counters.onTime;
  object["late"] = counters.late;
  object["bestEffort"] = counters.bestEffort;
  object["failed"] = counters.failed;
  object["queueMicroseconds"] = microseconds(counters.queueTime);
  object["diskMicroseconds"] = microseconds(counters.diskTime);
  return object;
}

Napi::Float32Array fromSamples(Napi::Env env, const std::vector<float>& samples) {
  auto array = Napi::Float32Array::New(env, samples.size());
  std::ranges::copy(samples, array.Data());
  return array;
}

NamedSchedule toSchedule(const Napi::Object& object) {
  const Fields fields(object);
  const auto pathPoints = [&](const char* name) {
    return fields.value(name).IsUndefined() ? std::vector<CostModel::Point>{}
                                            : toVector(fields.value(name), toCostPoint);
  };
  Schedule schedule{
      .generation = fields.count("generation"),
      .queueDepth = std::clamp(fields.smallCount("queueDepth"), 1U, kMaxQueueDepth),
      // Whole 4 KiB blocks, or chunks would be misaligned for direct IO.
      .costs = {.chunkBytes = std::clamp<uint64_t>(fields.count("chunkBytes") / 4096 * 4096, 4096, kMaxTransferBytes),
                .points = {toVector(fields.value("readCosts"), toCostPoint),
                           toVector(fields.value("writeCosts"), toCostPoint)},
                .pathPoints = {pathPoints("readPathCosts"), pathPoints("writePathCosts")},
                .flushCost = fields.time("flushMicroseconds")},
      .blocking = fields.time("blockingMicroseconds"),
      .bestEffortShare = fields.number("bestEffortShare"),
      .tradesSlackForSpeed = fields.flag("tradesSlackForSpeed"),
      .mechanics = toMechanics(fields.value("mechanics")),
      .volumes = toVector(fields.value("volumes"), toVolumePolicy)};
  for (const VolumePolicy& volume : schedule.volumes) {
    if (volume.streams[kReading].window || volume.streams[kWriting].window) schedule.wallOffset = 0;
  }
  const auto nameOf = [](const Napi::Value& volume) { return toText(Fields(volume).value("name")); };
  return {std::move(schedule), toVector(fields.value("volumes"), nameOf)};
}

WorkloadSpec toWorkloadSpec(const Napi::Object& object) {
  const Fields fields(object);
  return {.operation = toText(fields.value("direction")) == "Read" ? Operation::kRead : Operation::kWrite,
          .requestBytes = fields.count("requestBytes"),
          .depth = fields.smallCount("depth"),
          .startBytes = fields.count("startBytes"),
          .spanBytes = fields.count("spanBytes"),
          .sequential = fields.flag("sequential"),
          .once = fields.flag("once"),
          .bytesPerSecond = fields.count("bytesPerSecond"),
          .flushEvery = fields.smallCount("flushEvery"),
          .duration = fields.time("microseconds")};
}

Napi::Value fromSnapshot(Napi::Env env, const Snapshot& snapshot) {
  auto volumes = Napi::Array::New(env);
  for (const Snapshot::Volume& volume : snapshot.volumes) {
    auto object = Napi::Object::New(env);
    object["name"] = volume.name;
    object["attached"] = volume.attached;
    object["read"] = fromCounters(env, volume.streams[kReading]);
    object["write"] = fromCounters(env, volume.streams[kWriting]);
    volumes[volumes.Length()] = object;
  }
  auto object = Napi::Object::New(env);
  object["generation"] = snapshot.generation;
  object["oldestCommandMicroseconds"] = microseconds(snapshot.oldestCommandAge);
  object["transferMicroseconds"] = microseconds(snapshot.disk.transferTime);
  object["expectedMicroseconds"] = microseconds(snapshot.disk.transferCost);
  object["readBytes"] = snapshot.disk.bytes[kReading];
  object["writtenBytes"] = snapshot.disk.bytes[kWriting];
  object["commands"] = snapshot.disk.commands;
  object["preemptions"] = snapshot.disk.preemptions;
  object["volumes"] = volumes;
  return object;
}

Napi::Value fromWorkloadResult(Napi::Env env, const WorkloadResult& result) {
  if (result.error != 0) throwErrno("direct IO", result.error);
  auto object = Napi::Object::New(env);
  object["bytes"] = result.bytes;
  object["microseconds"] = microseconds(result.elapsed);
  object["latencies"] = fromSamples(env, result.latencies);
  object["diskTimes"] = fromSamples(env, result.diskTimes);
  return object;
}

}  // namespace steadio
