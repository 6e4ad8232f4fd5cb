#include <algorithm>
#include <deque>
#include <utility>

#include "../scheduler/head.h"
#include "dispatcher.h"

namespace steadio {
namespace {

class Baseline final : public Dispatcher {
 public:
  Baseline(Discipline discipline, Schedule schedule, std::vector<uint64_t> starts)
      : discipline_(discipline), schedule_(std::move(schedule)), starts_(std::move(starts)) {
    schedule_.costs.wholeRequests = schedule_.seeks();
    if (schedule_.seeks()) head_.apply(schedule_);
    for (const VolumePolicy& volume : schedule_.volumes) {
      for (const Direction direction : {kReading, kWriting}) {
        const StreamPolicy& policy = volume.streams[direction];
        if (policy.requestsPerPeriod > 0 && discipline != Discipline::kFifo)
          tasks_.push_back({volume.volume, direction, policy});
      }
    }
    std::ranges::sort(tasks_, {},
                      [](const Task& task) { return std::pair(!task.policy.latencyTarget, task.policy.priority); });
    slackLeft_ = deltaL_ = findDeltaL();
  }

  Request* enqueue(Request& request, Nanos now) override {
    request.progress = {.arrival = now};
    if (schedule_.seeks()) request.progress.place = head_.locate(starts_[request.volume] + request.offset);
    const auto task = std::ranges::find_if(tasks_, [&](const Task& each) {
      return each.volume == request.volume && each.direction == directionOf(request.operation);
    });
    (task != tasks_.end() && task->accepts(now) ? task->queue : bestEffort_).push_back(&request);
    return nullptr;
  }

  std::optional<Chunk> next(Nanos now) override {
    const auto flight = std::ranges::find(flights_, nullptr);
    const auto slot = static_cast<uint32_t>(flight - flights_.begin());
    Queue* const queue = slot < schedule_.queueDepth ? chooseQueue() : nullptr;
    if (!queue) return std::nullopt;
    const auto chosen =
        discipline_ == Discipline::kPriority && schedule_.seeks() ? nearest(*queue, now) : queue->begin();
    Request& request = **chosen;
    queue->erase(chosen);
    *flight = &request;
    request.progress.firstDispatch = now;
    request.progress.promised = queue != &bestEffort_;
    return Chunk{.request = &request, .length = request.length, .slot = slot};
  }

  Request* complete(uint32_t slot, int error, Nanos now) override {
    Request& request = *std::exchange(flights_[slot], nullptr);
    request.progress.error = error;
    request.progress.diskTime = (now - request.progress.firstDispatch) / schedule_.queueDepth;
    if (!request.progress.promised) slackLeft_ -= request.progress.diskTime;
    if (schedule_.seeks() && movesData(request.operation)) {
      const bool sought = request.progress.place.position != head_.place().position;
      head_.moveTo(request.progress.place.position + request.length);
      if (sought && request.operation == Operation::kRead) head_.notePassing(now);
    }
    return &request;
  }

 private:
  using Queue = std::deque<Request*>;

  struct Task {
    VolumeId volume;
    Direction direction;
    StreamPolicy policy;
    Queue queue{};
    Nanos periodNumber = 0;
    uint64_t accepted = 0;

    // Requests beyond the reserved number are best effort.
    bool accepts(Nanos now) {
      if (std::exchange(periodNumber, now / policy.period) != now / policy.period) accepted = 0;
      return accepted++ < policy.requestsPerPeriod;
    }
    Nanos deadline() const {
      return queue.empty()
                 ? kNever
                 : queue.front()->progress.arrival + (policy.latencyTarget ? policy.latencyTarget : policy.period);
    }
  };

  // Bosch's definition 1, with each stream's budget as its cost and one request as what cannot be preempted.
  Nanos findDeltaL() const {
    Nanos least = kNever;
    for (const Task& level : tasks_) {
      Nanos demand = 0;
      Nanos blocking = 0;
      for (const Task& task : tasks_) {
        demand += level.policy.period / task.policy.period * task.policy.budget;
        if (task.policy.period > level.policy.period) blocking = std::max(blocking, task.policy.worstCase);
      }
      least = std::min(least, level.policy.period - demand - blocking);
    }
    return least;
  }

  Queue* chooseQueue() {
    const auto task = discipline_ == Discipline::kPriority
                          ? std::ranges::find_if(tasks_, [](const Task& each) { return !each.queue.empty(); })
                          : std::ranges::min_element(tasks_, {}, &Task::deadline);
    if (task == tasks_.end() || task->queue.empty()) {
      slackLeft_ = deltaL_;
      return bestEffort_.empty() ? nullptr : &bestEffort_;
    }
    if (discipline_ != Discipline::kDeltaL || bestEffort_.empty()) return &task->queue;
    const Request& first = *bestEffort_.front();
    return schedule_.costs.requestCost(first.operation, first.length) <= slackLeft_ ? &bestEffort_ : &task->queue;
  }

  Queue::iterator nearest(Queue& queue, Nanos now) const {
    return std::ranges::min_element(queue, {}, [&](const Request* request) {
      return movesData(request->operation) ? head_.accessTime(request->progress.place, now) : 0;
    });
  }

  Discipline discipline_;
  Schedule schedule_;
  std::vector<uint64_t> starts_;
  Head head_;
  std::vector<Task> tasks_;
  Queue bestEffort_;
  std::array<Request*, kMaxQueueDepth + 1> flights_{};
  Nanos deltaL_ = 0;
  Nanos slackLeft_ = 0;
};

}  // namespace

std::unique_ptr<Dispatcher> makeBaseline(Discipline discipline, const Schedule& schedule,
                                         std::vector<uint64_t> starts) {
  return std::make_unique<Baseline>(discipline, schedule, std::move(starts));
}

}  // namespace steadio
