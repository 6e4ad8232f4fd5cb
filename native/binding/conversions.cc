#include "conversions.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace steadio {
namespace {

// Reads the fields of an object. One that is absent is 0, or false.
class Fields {
 public:
  explicit Fields(const Napi::Value& value) : object_(value.As<Napi::Object>()) {}

  Napi::Value value(const char* name) const { return object_.Get(name); }
  bool flag(const char* name) const { return value(name).ToBoolean(); }
  double number(const char* name) const {
    const double result = value(name).IsUndefined() ? 0 : value(name).As<Napi::Number>().DoubleValue();
    if (!(result >= 0 && result < 9e15)) throw std::invalid_argument(std::string(name) + " is out of range");
    return result;
  }
  uint64_t count(const char* name) const { return static_cast<uint64_t>(number(name)); }
  uint32_t smallCount(const char* name) const { return static_cast<uint32_t>(std::min(number(name), 1e9)); }
  Nanos time(const char* name) const { return std::llround(number(name) * kMicrosecond); }

 private:
  Napi::Object object_;
};

CostModel::Point toCostPoint(const Napi::Value& value) {
  const Fields point(value);
  if (point.count("bytes") == 0) throw std::invalid_argument("a cost needs a size");
  return {point.count("bytes"), point.time("microseconds")};
}

StreamPolicy toStreamPolicy(const Napi::Value& value) {
  if (value.IsUndefined()) return {};
  const Fields stream(value);
  const StreamPolicy policy{.requestsPerPeriod = stream.count("requestsPerPeriod"),
                            .requestBytes = stream.count("requestBytes"),
                            .period = stream.time("periodMicroseconds"),
                            .budget = stream.time("budgetMicroseconds"),
                            .worstCase = stream.time("worstCaseMicroseconds"),
                            .priority = stream.smallCount("priority"),
                            .guaranteed = stream.flag("guaranteed"),
                            .limitBytesPerSecond = stream.count("limitBytesPerSecond")};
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

double microseconds(Nanos time) { return static_cast<double>(time) / kMicrosecond; }

Napi::Object fromCounters(Napi::Env env, const StreamCounters& counters) {
  auto object = Napi::Object::New(env);
  object["bytes"] = counters.bytes;
  object["transfers"] = counters.transfers;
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

}  // namespace

NamedSchedule toSchedule(const Napi::Object& object) {
  const Fields fields(object);
  Schedule schedule{
      .generation = fields.count("generation"),
      .queueDepth = std::clamp(fields.smallCount("queueDepth"), 1U, kMaxQueueDepth),
      // Whole 4 KiB blocks, or chunks would be misaligned for direct IO.
      .costs = {.chunkBytes = std::clamp<uint64_t>(fields.count("chunkBytes") / 4096 * 4096, 4096, kMaxTransferBytes),
                .points = {toVector(fields.value("readCosts"), toCostPoint),
                           toVector(fields.value("writeCosts"), toCostPoint)},
                .flushCost = fields.time("flushMicroseconds")},
      .blocking = fields.time("blockingMicroseconds"),
      .bestEffortShare = fields.number("bestEffortShare"),
      .volumes = toVector(fields.value("volumes"), toVolumePolicy)};
  const auto nameOf = [](const Napi::Value& volume) { return toText(Fields(volume).value("name")); };
  return {std::move(schedule), toVector(fields.value("volumes"), nameOf)};
}

WorkloadSpec toWorkloadSpec(const Napi::Object& object) {
  const Fields fields(object);
  return {.operation = toText(fields.value("direction")) == "Read" ? Operation::kRead : Operation::kWrite,
          .requestBytes = fields.count("requestBytes"),
          .depth = fields.smallCount("depth"),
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
