#include "blocking_programs.h"

#include <algorithm>
#include <future>
#include <random>

#include "../engine/clock.h"
#include "../system/mapping.h"

namespace steadio {
namespace {

using Kind = BlockingLoad::Kind;

std::vector<float> runProgram(const Descriptor& file, const BlockingLoad& load, Nanos end) {
  std::mt19937_64 random{std::random_device{}()};
  const Mapping data(load.requestBytes);
  // Random, because some disks skip or compress zeros.
  std::generate_n(reinterpret_cast<uint64_t*>(data.data()), data.size() / sizeof(uint64_t), std::ref(random));
  const bool reads = load.kind == Kind::kRead;
  const uint64_t positions = load.spanBytes / load.requestBytes;
  std::vector<float> latencies;
  Nanos now = monotonicNow();
  do {
    const uint64_t position = reads ? random() % positions : latencies.size();
    const auto offset = static_cast<off_t>(load.startBytes + position * load.requestBytes);
    if (reads)
      checked(pread(file.get(), data.data(), data.size(), offset), "read a volume");
    else
      checked(pwrite(file.get(), data.data(), data.size(), offset), "write to a volume");
    if (load.kind == Kind::kSyncedWrite) checked(fdatasync(file.get()), "sync a volume");
    const Nanos start = std::exchange(now, monotonicNow());
    latencies.push_back(static_cast<float>(now - start) / kMicrosecond);
  } while (now < end && (reads || latencies.size() < positions));
  return latencies;
}

}  // namespace

ProgramLatencies runBlockingPrograms(const std::vector<const TemporaryVolume*>& volumes, const BlockingLoad& load) {
  if (load.programs > volumes.size() || load.spanBytes < load.requestBytes) {
    throw std::invalid_argument("each program needs a volume, and a span that holds one request");
  }
  std::vector<Descriptor> files;
  for (uint64_t index = 0; index < load.programs; index++) {
    files.push_back(volumes[index]->open(O_RDWR | (load.kind == Kind::kSyncedWrite ? 0 : O_DIRECT)));
  }
  const Nanos end = monotonicNow() + load.duration;
  std::vector<std::future<std::vector<float>>> running(files.size());
  std::ranges::transform(files, running.begin(), [&](const Descriptor& file) {
    return std::async(std::launch::async, runProgram, std::cref(file), load, end);
  });
  ProgramLatencies latencies(running.size());
  std::ranges::transform(running, latencies.begin(), [](auto& program) { return program.get(); });
  // The disk must not empty its cache during the next load.
  if (load.kind == Kind::kWrite) checked(fdatasync(files.front().get()), "sync a volume");
  return latencies;
}

}  // namespace steadio
