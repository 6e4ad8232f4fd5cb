// The JavaScript shapes are declared in node-agent/engine/program-types.ts.
#include <future>

#include "../profiler/blocking_programs.h"
#include "bindings.h"
#include "conversions.h"

namespace steadio {
namespace {

TemporaryVolumeSpec toVolumeSpec(Fields& job) {
  TemporaryVolumeSpec spec{
      job.text("label"), job.smallCount("sectorBytes"), {}, job.has("fileSystem") ? job.text("fileSystem") : ""};
  for (const auto& [file, value] : job.value("queueSettings").As<Napi::Object>()) {
    spec.queueSettings[toText(file)] = Napi::Value(value).ToString();
  }
  return spec;
}

BlockingLoad toLoad(Fields& load) {
  return {.kind = load.choice<BlockingLoad::Kind>("kind", {"Read", "Write", "SyncedWrite"}),
          .requestBytes = load.positive("requestBytes"),
          .programs = load.positive("programs"),
          .startBytes = load.count("startBytes", 0),
          .spanBytes = load.positive("spanBytes"),
          .duration = load.time("microseconds")};
}

struct Job {
  std::vector<int> exports;
  TemporaryVolumeSpec volume;
  std::vector<BlockingLoad> loads;
};

Job toJob(Fields& job) { return {job.numbers<int>("exports"), toVolumeSpec(job), job.objects("loads", toLoad)}; }

// Making or removing a loop device is mostly waiting, so all are made and removed side by side.
class Volumes {
 public:
  Volumes(const std::vector<int>& exports, const TemporaryVolumeSpec& spec) {
    for (const int exported : exports) {
      made_.push_back(std::async(std::launch::async, [exported, spec] {
        return std::make_unique<TemporaryVolume>(Descriptor::copyOf(exported), spec);
      }));
    }
  }
  ~Volumes() {
    std::vector<std::jthread> removals;
    for (auto& volume : made_) removals.emplace_back([last = std::move(volume)]() mutable { last = {}; });
  }

  std::vector<const TemporaryVolume*> all() const {
    std::vector<const TemporaryVolume*> volumes(made_.size());
    std::ranges::transform(made_, volumes.begin(), [](const auto& volume) { return volume.get().get(); });
    return volumes;
  }

 private:
  std::vector<std::shared_future<std::unique_ptr<TemporaryVolume>>> made_;
};

// It blocks: it is all that its process does.
Napi::Value runPrograms(Call call) {
  const Job job = Fields::decode(call[0], "job", toJob);
  const Volumes volumes(job.exports, job.volume);
  auto results = Napi::Array::New(call.Env());
  for (const BlockingLoad& load : job.loads) {
    auto programs = Napi::Array::New(call.Env());
    for (const auto& latencies : runBlockingPrograms(volumes.all(), load)) {
      programs[programs.Length()] = fromSamples(call.Env(), latencies);
    }
    results[results.Length()] = programs;
  }
  return results;
}

}  // namespace

void bindPrograms(Napi::Object exports) { bindFunctions(exports, {{"runPrograms", runPrograms}}); }

}  // namespace steadio
