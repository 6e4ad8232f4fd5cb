#include "real_time.h"

#include <sched.h>
#include <signal.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

#include "io_thread.h"

namespace steadio {
namespace {

constexpr auto kSampleTime = std::chrono::milliseconds(100);
// Of all processors' time. With less idle than this, the kernel hardly looks for an idle one when a thread wakes.
constexpr double kIdleWhenBusy = 0.15;
constexpr double kIdleWhenCalm = 0.3;
constexpr int kCalmSamples = 10;

// Of one processor. Admission gives away about as much of an engine's time.
constexpr double kMostForThread = 0.9;
// Of all processors. The engines of a small node have one thread's most, if that is within the second figure.
constexpr double kMostForEngines = 0.3;
constexpr double kMostOfSmallNode = 0.6;
constexpr double kMostForWorkers = 0.25;

struct Ticks {
  double idle = 0;
  double all = 0;
};

// The kubelet's static policy takes processors from the agent while it runs.
cpu_set_t ownProcessors() {
  cpu_set_t processors;
  CPU_ZERO(&processors);
  sched_getaffinity(0, sizeof processors, &processors);
  return processors;
}

// Those that other pods have to themselves may well be idle, and are of no use.
Ticks readTicks(const cpu_set_t& processors) {
  constexpr int kIdle = 3;
  constexpr int kWaitingForIo = 4;
  constexpr int kStates = 8;
  std::ifstream file("/proc/stat");
  Ticks ticks;
  for (std::string name; file >> name && name.starts_with("cpu"); std::getline(file, name)) {
    if (name == "cpu" || !CPU_ISSET(std::stoul(name.substr(3)), &processors)) continue;
    double count = 0;
    for (int state = 0; state < kStates && file >> count; state++) {
      ticks.all += count;
      if (state == kIdle || state == kWaitingForIo) ticks.idle += count;
    }
  }
  return ticks;
}

// io_uring's come and go, and carry out every flush.
bool isWorker(const std::filesystem::path& thread) {
  std::string name;
  std::getline(std::ifstream(thread / "comm"), name);
  return name.starts_with("iou-wrk") || name == "steadio-zero" || name == "steadio-submit";
}

}  // namespace

RealTime& RealTime::ofProcess() {
  // Never destroyed: its thread runs until the process ends.
  static auto* const instance = new RealTime();
  return *instance;
}

RealTime::RealTime() {
  std::thread([this] { watch(); }).detach();
}

void RealTime::setHasFloors(pid_t engineThread, bool hasFloors) {
  const std::lock_guard lock(mutex_);
  if (!hasFloors) {
    engines_.erase(engineThread);
  } else if (engines_.insert(engineThread).second) {
    changed_.notify_one();
  }
}

void RealTime::keepWatching() {
  if (isAsked_.exchange(true)) return;
  const std::lock_guard lock(mutex_);
  changed_.notify_one();
}

void RealTime::watch() {
  becomeIoThread("steadio-watch");
  Ticks before;
  for (int calmSamples = 0;;) {
    if (!isInForce()) {
      std::unique_lock lock(mutex_);
      const auto isWanted = [&] { return !engines_.empty() || isAsked_; };
      if (!isWanted()) isNodeBusy_ = false;
      changed_.wait(lock, isWanted);
      isAsked_ = false;
    }
    std::this_thread::sleep_for(kSampleTime);
    const cpu_set_t processors = ownProcessors();
    const Ticks now = readTicks(processors);
    const double idle = now.all > before.all ? (now.idle - before.idle) / (now.all - before.all) : 1;
    before = now;
    calmSamples = idle > kIdleWhenCalm ? std::min(calmSamples + 1, kCalmSamples) : 0;
    isNodeBusy_ = idle < kIdleWhenBusy || (isNodeBusy_ && calmSamples < kCalmSamples);
    if (isNodeBusy_ || isInForce()) apply(CPU_COUNT(&processors));
  }
}

void RealTime::apply(double processors) {
  std::set<pid_t> engines;
  if (isNodeBusy_) {
    const std::lock_guard lock(mutex_);
    engines = engines_;
  }
  std::set<pid_t> workers;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc/self/task", error), end; entry != end; entry.increment(error)) {
    if (engines.empty() || !isWorker(entry->path())) continue;
    workers.insert(static_cast<pid_t>(std::strtol(entry->path().filename().c_str(), nullptr, 10)));
  }
  std::erase_if(promoted_, [&](pid_t thread) {
    if (engines.contains(thread) || workers.contains(thread)) return false;
    // The id of one that has ended may be another process's by now.
    if (tgkill(getpid(), thread, 0) == 0) runByWeight(thread);
    return true;
  });

  // Returns the runtime of each, if any has to keep to that by itself.
  const auto promote = [&](const std::set<pid_t>& threads, double together) {
    Nanos unenforced = kNever;
    for (const pid_t thread : threads) {
      const double share = std::min(kMostForThread, together / static_cast<double>(threads.size()));
      const auto runtime = static_cast<Nanos>(share * ProcessorQuota::kPeriod);
      if (runByDeadline(thread, runtime, ProcessorQuota::kPeriod)) {
        promoted_.insert(thread);
        continue;
      }
      if (runByPriority(thread)) promoted_.insert(thread);
      unenforced = runtime;
    }
    return unenforced;
  };
  engineRuntime_ =
      promote(engines, std::clamp(kMostForThread, kMostForEngines * processors, kMostOfSmallNode * processors));
  promote(workers, kMostForWorkers * processors);
}

}  // namespace steadio
