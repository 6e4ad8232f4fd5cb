// How an engine's volumes come and go. Each is opened and closed on the background thread, and served in between.
#include <stdexcept>

#include "clock.h"
#include "engine.h"

namespace steadio {

Engine::~Engine() {
  background_.reset();
  for (auto& [name, attachment] : attachments_) {
    attachment.frontend.reset();
    attachment.layout.reset();
    if (attachment.state != Attachment::State::kOpening && attachment.callbacks.onEnded) attachment.callbacks.onEnded();
  }
}

void Engine::attach(const std::string& name, std::unique_ptr<Layout> layout, std::unique_ptr<Frontend> frontend,
                    Callbacks callbacks) {
  if (!callbacks.onAttached) callbacks.onAttached = [](const std::exception_ptr&) {};
  if (attachments_.contains(name)) {
    frontend->stop();
    auto refuse = [name, layout = std::shared_ptr(std::move(layout)), frontend = std::shared_ptr(std::move(frontend))] {
      throw std::logic_error("volume " + name + " is attached already");
    };
    return background_->run(std::move(refuse), std::move(callbacks.onAttached));
  }
  Attachment& attachment = attachments_[name] = {name, std::move(layout), std::move(frontend), std::move(callbacks)};
  const auto open = [&attachment] {
    attachment.layout->open();
    attachment.frontend->prepare(attachment.layout->sizeBytes());
  };
  background_->run(open, [this, &attachment](const std::exception_ptr& failure) {
    const Background::Then onAttached = std::exchange(attachment.callbacks.onAttached, nullptr);
    try {
      if (failure) std::rethrow_exception(failure);
      start(attachment);
    } catch (...) {
      attachment.callbacks.onEnded = nullptr;
      return dispose(attachment, [onAttached, thrown = std::current_exception()] { onAttached(thrown); });
    }
    onAttached(nullptr);
  });
}

std::optional<Frontend::Counters> Engine::countersOf(const Attachment& attachment) {
  if (attachment.state != Attachment::State::kServed) return std::nullopt;
  if (const auto own = attachment.frontend->countersAt(monotonicNow())) return own;
  const Array* const array = attachment.layout->array();
  return array ? std::optional(array->countersAt(monotonicNow())) : std::nullopt;
}

void Engine::start(Attachment& attachment) {
  Frontend& frontend = *attachment.frontend;
  attachment.layout->start([this, &attachment](VolumeRequest& done) { unanswered_.push_back({&done, &attachment}); });
  frontend.setWaker([this, &attachment] { awaken(attachment); });
  frontend.start(*attachment.layout, monotonicNow());
  if (frontend.pollFd() >= 0) poller_.add(frontend.pollFd(), reinterpret_cast<uintptr_t>(&attachment), EPOLLET);
  attachment.state = Attachment::State::kServed;
  const auto earlier = earlierCounters_.extract(attachment.name);
  if (earlier) frontend.setCounters(earlier.mapped());
  if (Array* const array = attachment.layout->array()) {
    arrays_.push_back(&attachment);
    if (earlier) array->setCounters(earlier.mapped());
  }
  // It was detached while it was being opened.
  if (!attachment.onDetached.empty()) frontend.close();
  awaken(attachment);
}

void Engine::detach(const std::string& name, std::function<void()> done) {
  const auto known = attachments_.find(name);
  if (known == attachments_.end()) return done();
  Attachment& attachment = known->second;
  attachment.onDetached.push_back(std::move(done));
  if (attachment.state != Attachment::State::kServed) return;
  attachment.frontend->close();
  awaken(attachment);
}

void Engine::release(Attachment& attachment) {
  if (const int fd = attachment.frontend->pollFd(); fd >= 0) poller_.remove(fd);
  dispose(attachment, [&attachment] {
    if (attachment.callbacks.onEnded) attachment.callbacks.onEnded();
  });
}

void Engine::dispose(Attachment& attachment, std::function<void()> done) {
  if (const auto counters = countersOf(attachment)) earlierCounters_[attachment.name] = *counters;
  attachment.state = Attachment::State::kClosing;
  attachment.frontend->stop();
  std::erase(arrays_, &attachment);
  attachment.layout->stop();
  const auto close = [&attachment] {
    attachment.frontend.reset();
    attachment.layout.reset();
  };
  background_->run(close, [this, &attachment, done = std::move(done)](const std::exception_ptr&) {
    // The name is free before anyone hears of it.
    const auto node = attachments_.extract(attachment.name);
    done();
    for (const auto& each : node.mapped().onDetached) each();
  });
}

void Engine::forget(const std::string& name) {
  if (attachments_.contains(name)) throw std::logic_error("volume " + name + " is still attached");
  earlierCounters_.erase(name);
  disk_.forget(name);
}

Layout& Engine::arrayNamed(const std::string& name) {
  const auto found = std::ranges::find(arrays_, name, &Attachment::name);
  if (found == arrays_.end()) throw std::logic_error("volume " + name + " is not served as an array");
  return *(*found)->layout;
}

std::map<std::string, Frontend*> Engine::frontends() {
  std::map<std::string, Frontend*> served;
  for (const auto& [name, attachment] : attachments_) {
    if (attachment.state == Attachment::State::kServed) served[name] = attachment.frontend.get();
  }
  return served;
}

Engine::Report Engine::report() {
  Report report{disk_.snapshot()};
  auto counters = earlierCounters_;
  for (const auto& [name, attachment] : attachments_) {
    if (const auto own = countersOf(attachment)) counters[name] = *own;
  }
  for (const Attachment* each : arrays_) report.arrays[each->name] = each->layout->array()->status();
  std::erase_if(report.volumes, [&](const Snapshot::Volume& volume) { return counters.contains(volume.name); });
  for (const auto& [name, streams] : counters)
    report.volumes.push_back({name, !earlierCounters_.contains(name), streams});
  return report;
}

}  // namespace steadio
