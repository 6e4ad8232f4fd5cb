#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "../scheduler/scheduler.h"

namespace steadio {

// A program that uses one volume.
struct Client {
  VolumeId volume = 0;
  Operation operation = Operation::kRead;
  uint64_t requestBytes = 64 << 10;
  Nanos start = 0;
  Nanos stop = kNever;
  // Open loop: `burst` requests every `interval`, whatever becomes of the earlier ones.
  uint32_t burst = 0;
  Nanos interval = 0;
  // Closed loop: `depth` requests outstanding, each sent `think` after an answer, and no faster than `interval`.
  uint32_t depth = 0;
  Nanos think = 0;
  // Not empty: each request is these commands, one after the other.
  std::vector<Request> steps{};

  uint64_t sent = 0;
  uint64_t answered = 0;
  // Answered within the interval that it was sent in.
  uint64_t answeredInInterval = 0;
  Nanos longestLatency = 0;
};

// Runs the scheduler in virtual time against a disk that serves one command at a time, in the order sent.
class VirtualDisk {
 public:
  using ServiceTime = std::function<Nanos(const Chunk&)>;

  VirtualDisk(const Schedule& schedule, ServiceTime serviceTime) : serviceTime_(std::move(serviceTime)) {
    scheduler.setSchedule(schedule, 0);
  }

  Client& add(const Client& description) {
    Client& client = clients_.emplace_back(description);
    if (client.burst > 0) events_.emplace(client.start, [this, &client] { sendBurst(client); });
    for (uint32_t each = 0; each < client.depth; each++) sendAt(client.start, client);
    return client;
  }

  void runUntil(Nanos end) {
    for (;;) {
      while (!events_.empty() && events_.begin()->first <= now) events_.extract(events_.begin()).mapped()();
      while (const std::optional<Chunk> chunk = scheduler.next(now)) serve(*chunk);
      if (now >= end) return;
      const Nanos next = std::min({end, scheduler.wakeTime(), events_.empty() ? kNever : events_.begin()->first});
      if (next <= now) throw std::logic_error("the scheduler asked to be woken in the past");
      now = next;
    }
  }

  double shareOf(VolumeId volume) const {
    const Nanos time = scheduler.counters(volume, kReading).diskTime + scheduler.counters(volume, kWriting).diskTime;
    return static_cast<double>(time) / static_cast<double>(now);
  }

  Scheduler scheduler;
  Nanos now = 0;
  Nanos busyTime = 0;

 private:
  struct OwnedRequest : Request {
    Client* client = nullptr;
    size_t step = 0;
    Nanos begun = 0;
  };

  void send(Client& client) {
    if (now < client.stop) sendStep(client, 0, now);
  }

  void sendStep(Client& client, size_t step, Nanos begun) {
    auto request = std::make_unique<OwnedRequest>();
    static_cast<Request&>(*request) = {client.volume, client.operation, 0, client.requestBytes};
    if (!client.steps.empty()) static_cast<Request&>(*request) = client.steps[step];
    request->volume = client.volume;
    request->client = &client;
    request->step = step;
    request->begun = begun;
    scheduler.enqueue(*request, now);
    requests_[request.get()] = std::move(request);
  }

  void sendAt(Nanos earliest, Client& client) {
    const Nanos paced = client.start + static_cast<Nanos>(client.sent++) * client.interval;
    events_.emplace(std::max(earliest, paced), [this, &client] { send(client); });
  }

  void sendBurst(Client& client) {
    if (now >= client.stop) return;
    for (uint32_t each = 0; each < client.burst; each++, client.sent++) send(client);
    events_.emplace(now + client.interval, [this, &client] { sendBurst(client); });
  }

  void serve(const Chunk& chunk) {
    const Nanos time = serviceTime_(chunk);
    busyTime += time;
    freeAt_ = std::max(freeAt_, now) + time;
    events_.emplace(freeAt_, [this, slot = chunk.slot] {
      if (Request* request = scheduler.complete(slot, 0, now)) answer(*request);
    });
  }

  void answer(Request& request) {
    const OwnedRequest done = static_cast<OwnedRequest&>(request);
    requests_.erase(&request);
    Client& client = *done.client;
    if (done.step + 1 < client.steps.size()) {
      events_.emplace(now + client.think, [this, done] { sendStep(*done.client, done.step + 1, done.begun); });
      return;
    }
    const Nanos latency = now - done.begun;
    client.answered++;
    client.answeredInInterval += latency <= client.interval ? 1 : 0;
    client.longestLatency = std::max(client.longestLatency, latency);
    if (client.depth > 0) sendAt(now + client.think, client);
  }

  ServiceTime serviceTime_;
  std::deque<Client> clients_;
  std::map<const Request*, std::unique_ptr<OwnedRequest>> requests_;
  std::multimap<Nanos, std::function<void()>> events_;
  Nanos freeAt_ = 0;
};

}  // namespace steadio
