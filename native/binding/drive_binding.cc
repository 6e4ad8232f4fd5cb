#include "../engine/clock.h"
#include "../fuse/emulator.h"
#include "bindings.h"
#include "conversions.h"
#include "pending.h"

namespace steadio {
namespace {

SpinningSpec toSpinningSpec(Fields& drive) {
  const auto toZone = [](Fields& zone) {
    return SpinningSpec::Zone{zone.positive("cylinders"), zone.positive("trackBytes")};
  };
  const auto toPiece = [](Fields& piece) {
    return SpinningSpec::SeekPiece{piece.number("fromCylinders"), piece.number("constant") * kMicrosecond,
                                   piece.number("root", 0) * kMicrosecond, piece.number("linear", 0) * kMicrosecond};
  };
  SpinningSpec spec{.zones = drive.objects("zones", toZone),
                    .capacityBytes = drive.positive("capacityBytes"),
                    .heads = drive.positive("heads"),
                    .rotation = drive.time("rotationMicroseconds"),
                    .trackSwitch = drive.time("trackSwitchMicroseconds"),
                    .seek = drive.objects("seek", toPiece),
                    .commandOverhead = drive.time("commandMicroseconds"),
                    .busBytesPerSecond = static_cast<double>(drive.positive("busBytesPerSecond")),
                    .readAheadBytes = drive.count("readAheadBytes"),
                    .readSegments = drive.count("readSegments"),
                    .writeCacheBytes = drive.count("writeCacheBytes")};
  if (spec.zones.empty() || spec.rotation == 0 || spec.seek.empty() || spec.seek.front().fromCylinders > 0) {
    throw std::invalid_argument("a spinning drive needs zones, a rotation time and a seek curve from 0");
  }
  return spec;
}

ParallelSpec::Credits toCredits(Fields& credits) { return {credits.number("perSecond"), credits.number("balance")}; }

ParallelSpec toParallelSpec(Fields& drive) {
  const auto creditsOf = [&](const char* name) {
    return drive.has(name) ? drive.object(name, toCredits) : ParallelSpec::Credits{};
  };
  return {.channels = drive.positive("channels"),
          .readLatency = drive.time("readMicroseconds"),
          .writeLatency = drive.time("writeMicroseconds"),
          .flushLatency = drive.time("flushMicroseconds"),
          .spread = drive.number("spread"),
          .busBytesPerSecond = static_cast<double>(drive.positive("busBytesPerSecond")),
          .commandsPerSecond = drive.number("commandsPerSecond", 0),
          .bytesPerSecond = drive.number("bytesPerSecond", 0),
          .burst = drive.time("burstMicroseconds", 0),
          .commandCredits = creditsOf("commandCredits"),
          .byteCredits = creditsOf("byteCredits")};
}

ProfiledSpec::Histogram toHistogram(Fields& fields) {
  ProfiledSpec::Histogram histogram{fields.positive("bytes"), fields.time("binMicroseconds"),
                                    fields.time("worstCaseMicroseconds"), fields.numbers<double>("counts")};
  if (histogram.counts.empty()) throw std::invalid_argument("a histogram needs samples");
  return histogram;
}

ProfiledSpec toProfiledSpec(Fields& drive) {
  ProfiledSpec spec{drive.objects("reads", toHistogram), drive.objects("writes", toHistogram),
                    drive.object("flush", toHistogram), drive.number("sequentialBytesPerSecond", 0)};
  if (spec.reads.empty() || spec.writes.empty()) throw std::invalid_argument("a profiled drive needs service times");
  return spec;
}

struct Probe {
  uint64_t position;
  Nanos pause;
};

std::vector<Probe> toProbes(const Napi::Value& value) {
  return Fields::decodeAll(value, "probes", [](Fields& probe) {
    return Probe{probe.count("position"), probe.time("pauseMicroseconds", 0)};
  });
}

// `read` pauses, reads and returns the time. The result counts from `start`.
template <typename Read>
std::vector<double> timesOf(const std::vector<Probe>& probes, Nanos start, Read read) {
  std::vector<double> times(probes.size());
  std::ranges::transform(probes, times.begin(), [&](const Probe& probe) { return microseconds(read(probe) - start); });
  return times;
}

Napi::Value fromTimes(Napi::Env env, const std::vector<double>& times) {
  auto array = Napi::Float64Array::New(env, times.size());
  std::ranges::copy(times, array.Data());
  return array;
}

// Here and not in JavaScript, so that each read follows the last within microseconds.
Napi::Value timeReads(Call call) {
  return onOwnThread(
      call.Env(), [device = toDescriptor(call[0]), bytes = toCount(call[1]), probes = toProbes(call[2])] {
        const Mapping buffer(bytes);
        const std::vector<double> times = timesOf(probes, monotonicNow(), [&](const Probe& probe) {
          if (probe.pause > 0) std::this_thread::sleep_for(std::chrono::nanoseconds(probe.pause));
          checked(TEMP_FAILURE_RETRY(pread(device->get(), buffer.data(), bytes, static_cast<off_t>(probe.position))),
                  "read the device");
          return monotonicNow();
        });
        return [times](Napi::Env env) { return fromTimes(env, times); };
      });
}

// Returns a function that does for a drive model, in virtual time, what timeReads does for a device.
Napi::Value virtualReadTimer(Call call) {
  const std::shared_ptr<Drive> drive = makeAnyDrive(Fields::decode(call[0], "drive", toDriveSpec), 0);
  return Napi::Function::New(call.Env(), [drive, now = std::make_shared<Nanos>(0)](Call batch) {
    return translatingErrors(batch.Env(), [&] {
      const auto read = [&, bytes = toCount(batch[0])](const Probe& probe) {
        return *now = drive->serve(Operation::kRead, probe.position, bytes, *now + probe.pause);
      };
      return fromTimes(batch.Env(), timesOf(toProbes(batch[1]), *now, read));
    });
  });
}

Napi::Value emulate(Call call) {
  const auto busy = std::make_shared<std::atomic<Nanos>>(0);
  const auto serve = [connection = toDescriptor(call[0]), store = toDescriptor(call[1]),
                      spec = Fields::decode(call[2], "drive", toDriveSpec),
                      lead = static_cast<Nanos>(call[3].As<Napi::Number>().DoubleValue() * kMicrosecond), busy] {
    emulateDrive(*connection, *store, *makeAnyDrive(spec, static_cast<uint64_t>(monotonicNow())), lead, *busy);
    return nullptr;
  };
  const auto readBusy = [busy](Call each) { return Napi::Number::New(each.Env(), microseconds(*busy)); };
  auto emulation = Napi::Object::New(call.Env());
  emulation.Set("served", onOwnThread(call.Env(), serve));
  emulation.Set("busyMicroseconds", Napi::Function::New(call.Env(), readBusy));
  return emulation;
}

}  // namespace

DriveSpec toDriveSpec(Fields& drive) {
  const int kind = drive.choice<int>("kind", {"spinning", "parallel", "profiled"});
  if (kind == 0) return toSpinningSpec(drive);
  // Where a request lies makes no difference to the other two.
  drive.ignore("capacityBytes");
  return kind == 1 ? DriveSpec(toParallelSpec(drive)) : DriveSpec(toProfiledSpec(drive));
}

void bindDrives(Napi::Object exports) {
  bindFunctions(exports, {{"timeReads", timeReads}, {"virtualReadTimer", virtualReadTimer}, {"emulate", emulate}});
}

}  // namespace steadio
