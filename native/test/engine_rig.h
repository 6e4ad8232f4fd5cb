#pragma once

#include <sys/eventfd.h>

#include "../engine/engine.h"
#include "../engine/frontends/fuse/fuse_frontend.h"
#include "../engine/layouts/linear_layout.h"
#include "builders.h"
#include "fuse_connection.h"

namespace steadio {

inline Descriptor memoryImage(size_t bytes = 1 << 20) {
  Descriptor image(memfd_create("image", MFD_CLOEXEC));
  checked(ftruncate(image.get(), static_cast<off_t>(bytes)), "size an image");
  return image;
}

inline FuseTransport& addFuse(Engine& engine, const Descriptor& arena) {
  auto owned = std::make_unique<FuseTransport>(arena.get(), engine.background());
  FuseTransport& fuse = *owned;
  engine.addTransport(std::move(owned));
  return fuse;
}

// The connection's descriptor is its key.
inline void attachFuse(Engine& engine, FuseTransport& fuse, const std::string& name, Descriptor image,
                       const FakeConnection& connection, Background::Then onAttached) {
  engine.attach(name, std::make_unique<LinearLayout>(engine.disk(), name, std::move(image)),
                std::make_unique<FuseFrontend>(fuse, Descriptor::copyOf(connection.server()), connection.server()),
                {.onAttached = std::move(onAttached)});
}

// A disk whose commands end when the test says so. Only then does it read the image, so a command whose descriptor or
// memory has gone too early fails.
class HeldIo final : public DiskIo {
 public:
  const char* name() const override { return "held"; }
  int completionFd() const override { return alwaysReadable_.get(); }
  void queue(const Command& command) override {
    if (onCommand) onCommand(command);
    held.push_back(command);
  }
  bool submit() override { return true; }
  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    std::ranges::copy(ended_, completions.begin());
    return std::exchange(ended_, {}).size();
  }

  void end(size_t index) {
    const Command& read = held.at(index);
    const ssize_t bytes =
        preadv(read.fd, read.buffers.data(), static_cast<int>(read.buffers.size()), static_cast<off_t>(read.offset));
    ended_.push_back({read.slot, bytes < 0 ? -errno : bytes});
    held.erase(held.begin() + static_cast<ptrdiff_t>(index));
  }
  void endAll() {
    while (!held.empty()) end(0);
  }

  std::function<void(const Command&)> onCommand;
  std::vector<Command> held;

 private:
  Descriptor alwaysReadable_{eventfd(1, EFD_CLOEXEC)};
  std::vector<Completion> ended_;
};

// An engine that the test turns itself.
struct EngineRig {
  explicit EngineRig(const Schedule& schedule = steadySchedule(8), Descriptor memory = RequestArena::create())
      : arena(std::move(memory)),
        io(*new HeldIo()),
        engine(std::make_unique<Engine>(std::unique_ptr<DiskIo>(&io), Engine::Purpose::kServing)),
        fuse(addFuse(*engine, arena)) {
    engine->disk().setSchedule(schedule);
  }

  template <typename Condition>
  void turnUntil(Condition isMet) {
    while (!isMet()) engine->turn(false);
  }

  // Volumes get the ids 0, 1 and so on. Throws what attaching fails with.
  void attach(const std::string& name, const FakeConnection& connection, Descriptor image = memoryImage()) {
    std::optional<std::exception_ptr> outcome;
    attachFuse(*engine, fuse, name, std::move(image), connection, [&](const auto& failure) { outcome = failure; });
    turnUntil([&] { return outcome.has_value(); });
    if (const std::exception_ptr failure = outcome.value_or(nullptr)) std::rethrow_exception(failure);
  }

  Descriptor arena;
  HeldIo& io;
  std::unique_ptr<Engine> engine;
  FuseTransport& fuse;
};

}  // namespace steadio
