#pragma once

#include "../../../streams/server/server.h"
#include "../../clock.h"
#include "../frontend.h"
#include "reception.h"

namespace steadio {

// A stream volume: its clients reach the server through sockets in a folder, and its data goes through their rings.
class StreamFrontend final : public Frontend {
 public:
  StreamFrontend(Descriptor folder, const streams::Server::Spec& spec) : folder_(std::move(folder)), spec_(spec) {}
  ~StreamFrontend() override {
    if (reception_) reception_->stop();
  }

  // From start() on.
  streams::Server& server() { return *server_; }

  void prepare(uint64_t) override {
    const auto onCommand = [this](const auto& client, const streams::Command& command, Nanos now) {
      server_->handle(client, command, now);
    };
    reception_ = Reception::start(
        folder_,
        {onCommand, [this](const streams::Client& client) { server_->leave(client); }, [this] { server_->kick(); }});
  }
  void start(RequestSink& volume, Nanos now) override {
    server_ = std::make_unique<streams::Server>(volume, spec_, now);
  }

  int pollFd() const override { return reception_->fd(); }
  Nanos wakeTime() const override {
    return isClosed_ ? kNever : std::min(server_->wakeTime(), reception_->unreadSince());
  }
  void takeRequests(Nanos now) override {
    server_->setWallOffset(wallClockOffset());
    reception_->deliver();
    server_->run(now);
  }
  void retire(VolumeRequest& request, Nanos now) override { server_->retire(request, now); }

  void close() override {
    isClosed_ = true;
    server_->close();
    reception_->stop();
  }
  bool closed() const override { return isClosed_ && server_->isIdle(); }

  std::optional<Counters> countersAt(Nanos now) const override { return server_->io().countersAt(now); }
  void setCounters(const Counters& counters) override { server_->io().setCounters(counters); }

 private:
  Descriptor folder_;
  streams::Server::Spec spec_;
  std::shared_ptr<Reception> reception_;
  std::unique_ptr<streams::Server> server_;
  bool isClosed_ = false;
};

}  // namespace steadio
