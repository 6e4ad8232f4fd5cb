#include "../simulator/simulation.h"
#include "array_conversions.h"
#include "bindings.h"
#include "pending.h"
#include "stream_conversions.h"

namespace steadio {
namespace {

constexpr uint32_t kMostDepth = 1 << 16;

Operation operationOf(Fields& fields) {
  return fields.choice<Operation>("operation", {"Read", "Write", "Flush", "Zero"});
}

ProgramSpec::Step toStep(Fields& step) {
  return {step.time("microseconds"), operationOf(step), step.count("offset"), step.count("length")};
}

ProgramSpec toProgramSpec(Fields& fields) {
  ProgramSpec spec{
      .volume = fields.smallCount("volume"),
      .operation = operationOf(fields),
      .requestBytes = fields.positive("requestBytes"),
      .spanBytes = fields.positive("spanBytes"),
      .sequential = fields.flag("sequential", false),
      .depth = std::clamp(fields.smallCount("depth"), 1U, kMostDepth),
      .think = fields.time("thinkMicroseconds", 0),
      .hiccupEvery = fields.smallCount("hiccupEvery", 0),
      .hiccup = fields.time("hiccupMicroseconds", 0),
      .interval = fields.number("intervalMicroseconds", 0) * kMicrosecond,
      .burst = std::max(1U, fields.smallCount("burst", 1)),
      .intervalsPerStep = std::max(1U, fields.smallCount("intervalsPerStep", 1)),
      .repeatIntervals = fields.count("repeatIntervals", 0),
      .poisson = fields.flag("poisson", false),
      .syncEvery = fields.smallCount("syncEvery", 0),
      .samplesOnlyFlushes = fields.flag("samplesOnlyFlushes", false),
      .within = fields.time("withinMicroseconds", kNever),
      .seekInterval = fields.time("seekIntervalMicroseconds", 0),
      .start = fields.time("startMicroseconds", 0),
      .stop = fields.time("stopMicroseconds", kNever),
      .deadlines = {fields.time("readDeadlineMicroseconds", kNever), fields.time("writeDeadlineMicroseconds", kNever)}};
  if (fields.has("trace")) spec.trace = fields.objects("trace", toStep);
  if (fields.has("bursts")) spec.bursts = fields.numbers<uint64_t>("bursts");
  if (spec.spanBytes < spec.requestBytes) throw std::invalid_argument("a program's span must hold one request");
  return spec;
}

// What is absent keeps its value.
Tuning toTuning(Fields& fields) {
  Tuning tuning;
  const auto read = [&]<typename Number>(const char* name, Number& number, double unit = 1) {
    if (fields.has(name)) number = static_cast<Number>(fields.number(name) * unit);
  };
  read("roundTripMicroseconds", tuning.roundTrip, kMicrosecond);
  read("thinkTimeMemory", tuning.thinkTimeMemory);
  read("longestHiccupMicroseconds", tuning.longestHiccup, kMicrosecond);
  read("toleratedQueues", tuning.toleratedQueues);
  read("queueHeldForPauses", tuning.queueHeldForPauses);
  read("chunksOfPrecedence", tuning.chunksOfPrecedence);
  read("limitCatchUpMicroseconds", tuning.limitCatchUp, kMicrosecond);
  read("awakeForMicroseconds", tuning.awakeFor, kMicrosecond);
  read("deepestQueues", tuning.deepestQueues);
  read("batchTimeMicroseconds", tuning.batchTime, kMicrosecond);
  read("timeSliceMicroseconds", tuning.timeSlice, kMicrosecond);
  read("idleShareOfSeek", tuning.idleShareOfSeek);
  read("ageing", tuning.ageing);
  read("ageingBehindFlood", tuning.ageingBehindFlood);
  read("bestEffortPatienceMicroseconds", tuning.bestEffortPatience, kMicrosecond);
  read("searchDepth", tuning.searchDepth);
  read("writeLeadMicroseconds", tuning.writeLead, kMicrosecond);
  read("seekMarginMicroseconds", tuning.seekMargin, kMicrosecond);
  read("timedSeekLeadMicroseconds", tuning.timedSeekLead, kMicrosecond);
  read("angleLifetimeMicroseconds", tuning.angleLifetime, kMicrosecond);
  if (tuning.thinkTimeMemory == 0) fields.reject("thinkTimeMemory", "must be 1 or more");
  return tuning;
}

SimulationSpec::Image toImage(Fields& image) {
  return {.disk = image.smallCount("disk", 0),
          .start = image.count("startBytes"),
          .column = image.smallCount("column", 0),
          .bytes = image.count("sizeBytes", 0),
          .isBehind = image.flag("isBehind", false)};
}

SimulationSpec::Volume toVolume(Fields& fields) {
  SimulationSpec::Volume volume;
  if (fields.has("streams")) {
    volume.streams = fields.object("streams", [](Fields& streams) {
      return SimulationSpec::Streams{streams.positive("sizeBytes"), streams.object("policy", toStreamPolicies),
                                     streams.smallCount("agedCycles", 0)};
    });
  }
  if (!fields.has("images")) {
    volume.images.push_back(toImage(fields));
    return volume;
  }
  volume.images = fields.objects("images", toImage);
  volume.table = toExtentTable(fields);
  volume.regionBytes = fields.positive("regionBytes");
  volume.policy = fields.object("policy", toArrayPolicy);
  return volume;
}

SimulationSpec toSimulationSpec(Fields& fields) {
  SimulationSpec spec{
      .discipline = fields.choice<Discipline>("scheduler", {"steadio", "fifo", "priority", "edf", "delta-l"}),
      .duration = fields.time("microseconds"),
      .seed = fields.count("seed"),
      .timelineParts = std::max(1U, fields.smallCount("timelineParts", 1)),
      .mostCommands = fields.positive("mostCommands"),
      .mostDelay = fields.time("mostDelayMicroseconds", 0)};
  std::vector<std::string> names;
  spec.volumes = fields.objects("volumes", [&](Fields& volume) {
    names.push_back(volume.text("name"));
    return toVolume(volume);
  });
  if (names.size() > kMaxVolumes) throw std::length_error("too many volumes");
  const auto checkedId = [&](size_t id) {
    if (id >= names.size()) throw std::invalid_argument("a schedule or a program names a volume that is not listed");
    return static_cast<VolumeId>(id);
  };
  const Tuning tuning = fields.has("tuning") ? fields.object("tuning", toTuning) : Tuning();
  spec.disks = fields.objects("disks", [&](Fields& each) {
    NamedSchedule named = each.object("schedule", toSchedule);
    for (size_t index = 0; index < named.names.size(); index++) {
      named.schedule.volumes[index].volume =
          checkedId(static_cast<size_t>(std::ranges::find(names, named.names[index]) - names.begin()));
    }
    SimulationSpec::Disk disk;
    disk.drive = each.object("drive", toDriveSpec);
    disk.schedule = std::move(named.schedule);
    disk.schedule.tuning = tuning;
    disk.stallInterval = each.time("stallIntervalMicroseconds", 0);
    disk.stall = each.time("stallMicroseconds", 0);
    disk.failsAt = each.time("failsAtMicroseconds", kNever);
    return disk;
  });
  spec.programs = fields.objects("programs", toProgramSpec);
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
    object["refused"] = program.refused;
    object["totalLatencyMicroseconds"] = microseconds(program.totalLatency);
    object["longestLatencyMicroseconds"] = microseconds(program.longestLatency);
    object["totalWaitMicroseconds"] = microseconds(program.totalWait);
    object["latencies"] = fromSamples(env, program.latencies);
    object["diskTimes"] = fromSamples(env, program.diskTimes);
    object["timeline"] = fromSamples(env, program.timeline);
    programs[programs.Length()] = object;
  }
  auto volumes = Napi::Array::New(env);
  for (const auto& [counters, columns] : result.volumes) {
    auto object = Napi::Object::New(env);
    object["read"] = fromCounters(env, counters[kReading]);
    object["write"] = fromCounters(env, counters[kWriting]);
    object["columns"] = fromColumns(env, columns);
    volumes[volumes.Length()] = object;
  }
  auto disks = Napi::Array::New(env);
  for (const SimulationResult::Disk& disk : result.disks) {
    auto object = Napi::Object::New(env);
    object["commands"] = disk.commands;
    object["preemptions"] = disk.preemptions;
    object["busyMicroseconds"] = microseconds(disk.busyTime);
    object["chargedMicroseconds"] = microseconds(disk.chargedTime);
    object["expectedWaitMicroseconds"] = microseconds(disk.expectedWait);
    object["slack"] = fromSamples(env, disk.slack);
    disks[disks.Length()] = object;
  }
  auto object = Napi::Object::New(env);
  object["programs"] = programs;
  object["volumes"] = volumes;
  object["disks"] = disks;
  return object;
}

Napi::Value runSimulation(const Napi::CallbackInfo& call) {
  return onOwnThread(call.Env(), [spec = Fields::decode(call[0], "simulation", toSimulationSpec)] {
    return [result = simulate(spec)](Napi::Env env) { return fromSimulationResult(env, result); };
  });
}

}  // namespace

void bindSimulator(Napi::Object exports) { bindFunctions(exports, {{"simulate", runSimulation}}); }

}  // namespace steadio
