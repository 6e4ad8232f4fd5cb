#include "conversions.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace steadio {
namespace {

CostModel::Point toCostPoint(Fields& point) { return {point.positive("bytes"), point.time("microseconds")}; }

CostModel::Journal toJournal(Fields& journal) {
  return {journal.smallCount("writes"), journal.smallCount("flushes"), journal.positive("bytes")};
}

// Not one nested initialiser: GCC 12 destroys its members twice if a later one throws.
CostModel toCostModel(Fields& schedule) {
  CostModel costs;
  // Whole 4 KiB blocks, or chunks would be misaligned for direct IO.
  costs.chunkBytes = std::clamp<uint64_t>(schedule.count("chunkBytes") / 4096 * 4096, 4096, kMaxTransferBytes);
  costs.points[kReading] = schedule.objects("readCosts", toCostPoint);
  costs.points[kWriting] = schedule.objects("writeCosts", toCostPoint);
  costs.pathPoints[kReading] = schedule.objects("readPathCosts", toCostPoint);
  costs.pathPoints[kWriting] = schedule.objects("writePathCosts", toCostPoint);
  costs.worstPoints[kReading] = schedule.objects("readWorstCases", toCostPoint);
  costs.worstPoints[kWriting] = schedule.objects("writeWorstCases", toCostPoint);
  costs.worstFlush = schedule.time("worstFlushMicroseconds");
  costs.flushCost = schedule.time("flushMicroseconds");
  costs.journal = schedule.object("journal", toJournal);
  return costs;
}

Window toWindow(Fields& fields) {
  Window window{.firstPeriod = static_cast<int64_t>(fields.count("firstPeriod")),
                .periods = static_cast<int64_t>(fields.count("periods", 0)),
                .stepPeriods = std::max<int64_t>(1, fields.smallCount("stepPeriods", 1)),
                .repeatPeriods = static_cast<int64_t>(fields.count("repeatPeriods", 0))};
  if (fields.has("trace"))
    window.trace = std::make_shared<const std::vector<uint64_t>>(fields.numbers<uint64_t>("trace"));
  return window;
}

VolumePolicy toVolumePolicy(Fields& volume) {
  const auto streamOf = [&](const char* name) {
    return volume.has(name) ? volume.object(name, toStreamPolicy) : StreamPolicy{};
  };
  return {.weight = std::max(1U, volume.smallCount("weight")), .streams = {streamOf("read"), streamOf("write")}};
}

Mechanics toMechanics(Fields& fields) {
  const auto toZone = [](Fields& zone) {
    return Mechanics::Zone{zone.count("startBytes"), zone.positive("trackBytes"), zone.number("skew"),
                           zone.number("phase")};
  };
  const auto toSeek = [](Fields& seek) { return Mechanics::Seek{seek.number("tracks"), seek.time("microseconds")}; };
  Mechanics mechanics{.ordering = fields.choice<Ordering>("ordering", {"", "CScan", "SSTF", "SATF"}),
                      .preemption = fields.choice<Preemption>("preemption", {"Conservative", "Aggressive", "Never"}),
                      .capacityBytes = std::max<uint64_t>(4096, fields.count("capacityBytes")),
                      .transferRates = fields.numbers<double>("transferRates"),
                      .rotation = fields.time("rotationMicroseconds"),
                      .zones = fields.objects("zones", toZone),
                      .seeks = fields.objects("seeks", toSeek)};
  if (mechanics.transferRates.empty() || std::ranges::min(mechanics.transferRates) < 1) {
    fields.reject("transferRates", "must hold rates of 1 or more");
  }
  const bool isMapped = mechanics.rotation > 0 && !mechanics.zones.empty() && !mechanics.seeks.empty();
  mechanics.seeksJustInTime = fields.flag("seeksJustInTime") && isMapped;
  mechanics.splitsSeeks = fields.flag("splitsSeeks") && isMapped;
  return mechanics;
}

}  // namespace

StreamPolicy toStreamPolicy(Fields& stream) {
  StreamPolicy policy{.requestsPerPeriod = stream.count("requestsPerPeriod"),
                      .requestBytes = stream.count("requestBytes"),
                      .period = stream.time("periodMicroseconds"),
                      .budget = stream.time("budgetMicroseconds"),
                      .worstCase = stream.time("worstCaseMicroseconds"),
                      .priority = stream.smallCount("priority"),
                      .guaranteed = stream.flag("guaranteed"),
                      .limitBytesPerSecond = stream.count("limitBytesPerSecond", 0),
                      .latencyTarget = stream.time("latencyTargetMicroseconds", 0),
                      .burst = std::max(1U, stream.smallCount("burst", 1)),
                      .swept = stream.flag("swept", false),
                      .syncsPerPeriod = stream.count("syncsPerPeriod", 0),
                      .plainSyncsPerPeriod = stream.count("plainSyncsPerPeriod", 0),
                      .journaled = !stream.flag("raw", false),
                      .limitRequestsPerSecond = stream.count("limitRequestsPerSecond", 0)};
  if (stream.has("window")) policy.window = stream.object("window", toWindow);
  // To the scheduler, a suspended stream is one whose budget is 0.
  stream.ignore("suspended");
  if (policy.requestsPerPeriod > 0 && (policy.period == 0 || policy.worstCase == 0)) {
    stream.reject("requestsPerPeriod", "needs a period and a worst case");
  }
  return policy;
}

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

NamedSchedule toSchedule(Fields& fields) {
  std::vector<std::string> names;
  const auto toNamedPolicy = [&](Fields& volume) {
    names.push_back(volume.text("name"));
    return toVolumePolicy(volume);
  };
  Schedule schedule{.generation = fields.count("generation"),
                    .queueDepth = std::clamp(fields.smallCount("queueDepth"), 1U, kMaxQueueDepth),
                    .costs = toCostModel(fields),
                    .blocking = fields.time("blockingMicroseconds"),
                    .followUpWait = fields.time("followUpMicroseconds"),
                    .longestWriteRun = fields.time("longestWriteRunMicroseconds"),
                    .bestEffortShare = fields.number("bestEffortShare"),
                    .tradesSlackForSpeed = fields.flag("tradesSlackForSpeed"),
                    .mechanics = fields.has("mechanics") ? fields.object("mechanics", toMechanics) : Mechanics{},
                    .volumes = fields.objects("volumes", toNamedPolicy)};
  for (const VolumePolicy& volume : schedule.volumes) {
    if (volume.streams[kReading].window || volume.streams[kWriting].window) schedule.wallOffset = 0;
  }
  return {std::move(schedule), std::move(names)};
}

WorkloadSpec toWorkloadSpec(Fields& fields) {
  return {.operation = fields.choice<Operation>("direction", {"Read", "Write"}),
          .requestBytes = fields.positive("requestBytes"),
          .depth = fields.smallCount("depth"),
          .startBytes = fields.count("startBytes", 0),
          .spanBytes = fields.count("spanBytes"),
          .sequential = fields.flag("sequential", false),
          .once = fields.flag("once", false),
          .bytesPerSecond = fields.count("bytesPerSecond", 0),
          .flushEvery = fields.smallCount("flushEvery", 0),
          .duration = fields.time("microseconds")};
}

Napi::Object fromSnapshot(Napi::Env env, const Snapshot& snapshot) {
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
