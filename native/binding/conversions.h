#pragma once

#include <napi.h>

#include "../drive/drive.h"
#include "../engine/disk/disk_queue.h"
#include "../engine/frontends/workload.h"
#include "fields.h"

namespace steadio {

// The JavaScript shapes are declared in node-agent/engine/types.ts. Times are in microseconds there.

struct NamedSchedule {
  Schedule schedule;
  // One for each of `schedule.volumes`, whose ids the engine fills in.
  std::vector<std::string> names;
};

DriveSpec toDriveSpec(Fields& drive);
StreamPolicy toStreamPolicy(Fields& stream);
NamedSchedule toSchedule(Fields& fields);
WorkloadSpec toWorkloadSpec(Fields& fields);
Napi::Object fromCounters(Napi::Env env, const StreamCounters& counters);
Napi::Float32Array fromSamples(Napi::Env env, const std::vector<float>& samples);
Napi::Object fromSnapshot(Napi::Env env, const Snapshot& snapshot);
Napi::Value fromWorkloadResult(Napi::Env env, const WorkloadResult& result);

inline int toInt(const Napi::Value& value) { return value.As<Napi::Number>().Int32Value(); }
inline uint64_t toCount(const Napi::Value& value) {
  return static_cast<uint64_t>(value.As<Napi::Number>().Int64Value());
}
inline std::string toText(const Napi::Value& value) { return value.As<Napi::String>(); }
// A copy that a task can carry to another thread, so that JavaScript may close its own at once.
inline std::shared_ptr<Descriptor> toDescriptor(const Napi::Value& value) {
  return std::make_shared<Descriptor>(Descriptor::copyOf(toInt(value)));
}

template <typename Convert>
auto toVector(const Napi::Value& value, Convert convert) {
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(convert(value))> result;
  for (uint32_t index = 0; index < array.Length(); index++) result.push_back(convert(array.Get(index)));
  return result;
}

}  // namespace steadio
