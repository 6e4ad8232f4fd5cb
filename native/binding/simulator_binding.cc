#include "../simulator/simulation.h"
#include "bindings.h"
#include "conversions.h"
#include "fields.h"
#include "pending.h"

namespace steadio {
namespace {

constexpr uint32_t kMostDepth = 1 << 16;

Operation operationOf(const Fields& fields) {
  return fields.choice<Operation>("operation", {"Read", "Write", "Flush", "Zero"});
}

ProgramSpec::Step toStep(const Napi::Value& value) {
  const Fields step(value);
  return {step.time("microseconds"), operationOf(step), step.count("offset"), step.count("length")};
}

ProgramSpec toProgramSpec(const Napi::Value& value) {
  const Fields fields(value);
  ProgramSpec spec{
      .volume = fields.smallCount("volume"),
      .operation = operationOf(fields),
      .requestBytes = fields.positive("requestBytes"),
      .spanBytes = fields.positive("spanBytes"),
      .sequential = fields.flag("sequential"),
      .depth = std::clamp(fields.smallCount("depth"), 1U, kMostDepth),
      .think = fields.time("thinkMicroseconds"),
      .interval = fields.number("intervalMicroseconds") * kMicrosecond,
      .burst = std::max(1U, fields.smallCount("burst")),
      .intervalsPerStep = std::max(1U, fields.smallCount("intervalsPerStep")),
      .poisson = fields.flag("poisson"),
      .syncEvery = fields.smallCount("syncEvery"),
      .samplesOnlyFlushes = fields.flag("samplesOnlyFlushes"),
      .start = fields.time("startMicroseconds"),
      .stop = fields.timeOrNever("stopMicroseconds"),
      .deadlines = {fields.timeOrNever("readDeadlineMicroseconds"), fields.timeOrNever("writeDeadlineMicroseconds")}};
  if (!fields.value("trace").IsUndefined()) spec.trace = toVector(fields.value("trace"), toStep);
  if (!fields.value("bursts").IsUndefined()) spec.bursts = toVector(fields.value("bursts"), toCount);
  if (spec.spanBytes < spec.requestBytes) throw std::invalid_argument("a program's span must hold one request");
  return spec;
}

SimulationSpec toSimulationSpec(const Napi::Value& value) {
  const Fields fields(value);
  NamedSchedule named = toSchedule(fields.value("schedule").As<Napi::Object>());
  const auto names =
      toVector(fields.value("volumes"), [](const Napi::Value& each) { return toText(Fields(each).value("name")); });
  if (names.size() > kMaxVolumes) throw std::length_error("too many volumes");
  const auto checkedId = [&](size_t id) {
    if (id >= names.size()) throw std::invalid_argument("a schedule or a program names a volume that is not listed");
    return static_cast<VolumeId>(id);
  };
  for (size_t index = 0; index < named.names.size(); index++) {
    named.schedule.volumes[index].volume =
        checkedId(static_cast<size_t>(std::ranges::find(names, named.names[index]) - names.begin()));
  }
  SimulationSpec spec{
      .drive = toDriveSpec(fields.value("drive")),
      .discipline = fields.choice<Discipline>("scheduler", {"steadio", "fifo", "priority", "edf", "delta-l"}),
      .schedule = std::move(named.schedule),
      .volumeStarts =
          toVector(fields.value("volumes"), [](const Napi::Value& each) { return Fields(each).count("startBytes"); }),
      .programs = toVector(fields.value("programs"), toProgramSpec),
      .duration = fields.time("microseconds"),
      .seed = fields.count("seed"),
      .timelineParts = std::max(1U, fields.smallCount("timelineParts")),
      .mostCommands = fields.positive("mostCommands")};
  for (const ProgramSpec& program : spec.programs) checkedId(program.volume);
  return spec;
}

Napi::Value fromSimulationResult(Napi::Env env, const SimulationResult& result) {
  auto programs = Napi::Array::New(env);
  for (const ProgramResult& program : result.programs) {
    auto object = Napi::Object::New(env);
    object["bytes"] = program.bytes;
    object["answered"] = program.answered;
    object["onTime"] = program.onTime;
    object["late"] = program.late;
    object["totalLatencyMicroseconds"] = microseconds(program.totalLatency);
    object["longestLatencyMicroseconds"] = microseconds(program.longestLatency);
    object["totalWaitMicroseconds"] = microseconds(program.totalWait);
    object["latencies"] = fromSamples(env, program.latencies);
    object["diskTimes"] = fromSamples(env, program.diskTimes);
    object["timeline"] = fromSamples(env, program.timeline);
    programs[programs.Length()] = object;
  }
  auto volumes = Napi::Array::New(env);
  for (const auto& counters : result.counters) {
    auto object = Napi::Object::New(env);
    object["read"] = fromCounters(env, counters[kReading]);
    object["write"] = fromCounters(env, counters[kWriting]);
    volumes[volumes.Length()] = object;
  }
  auto object = Napi::Object::New(env);
  object["programs"] = programs;
  object["volumes"] = volumes;
  object["commands"] = result.commands;
  object["preemptions"] = result.preemptions;
  object["busyMicroseconds"] = microseconds(result.busyTime);
  object["expectedWaitMicroseconds"] = microseconds(result.expectedWait);
  object["slack"] = fromSamples(env, result.slack);
  return object;
}

Napi::Value runSimulation(const Napi::CallbackInfo& call) {
  return onOwnThread(call.Env(), [spec = toSimulationSpec(call[0])] {
    return [result = simulate(spec)](Napi::Env env) { return fromSimulationResult(env, result); };
  });
}

}  // namespace

void bindSimulator(Napi::Object exports) { bindFunctions(exports, {{"simulate", runSimulation}}); }

}  // namespace steadio
