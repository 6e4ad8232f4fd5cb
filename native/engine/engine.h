#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "../array/array.h"
#include "background.h"
#include "disk/disk_queue.h"
#include "disk/guests.h"
#include "frontends/frontend.h"
#include "layouts/layout.h"
#include "poller.h"
#include "spin.h"

namespace steadio {

// The event loop that moves requests along, and their answers back:
//
//   front end (frontends/) -> layout (layouts/) -> disk queue (disk/)
//
// It decides only the order in which they get the thread. It belongs to one thread, which waits for nothing but
// events and allocates nothing for a request of a plain volume; whatever is slow goes to `background()`.
class Engine {
 public:
  // One that measures a disk neither polls nor runs by deadline. It must not find times that a node with no processor
  // to spare cannot give.
  enum class Purpose : uint8_t { kServing, kMeasuring };

  struct Callbacks {
    // The volume is served, or else the failure is given and nothing is left of it.
    Background::Then onAttached = nullptr;
    // A volume that was served has been detached or has ended by itself, and its descriptors are closed. The engine's
    // own end counts too.
    std::function<void()> onEnded = nullptr;
  };

  Engine(std::unique_ptr<DiskIo> io, Purpose purpose);
  ~Engine();

  DiskQueue& disk() { return disk_; }
  const std::shared_ptr<Guests::Door>& door() const { return guests_.door(); }
  Background& background() { return *background_; }
  // It outlives all front ends.
  void addTransport(std::unique_ptr<Transport> transport) { transports_.push_back(std::move(transport)); }
  bool serves() const { return purpose_ == Purpose::kServing; }
  // Whether the latest schedule promises a served volume anything.
  bool keepsFloors() const;

  // Waits for something to happen, or for `wakeFd`, and deals with it. It may poll only where a processor is free.
  void turn(bool mayPoll = true);
  void wakeOn(int wakeFd) { poller_.add(wakeFd, Poller::kNoTag, EPOLLET); }
  // Lets the commands in flight end. Requests that are still queued stay with their transport, for a successor.
  void drain();

  // The name is taken from now on, though the volume is served only once its layout has been opened.
  void attach(const std::string& name, std::unique_ptr<Layout> layout, std::unique_ptr<Frontend> frontend,
              Callbacks callbacks);
  // Takes no more of the volume's requests, and calls `done` once those taken are answered and its images are closed.
  void detach(const std::string& name, std::function<void()> done);
  // Drops the counters of a volume that is not attached.
  void forget(const std::string& name);
  // Throws unless the volume is served as an array.
  Layout& arrayNamed(const std::string& name);
  // Of the volumes that are served, by name.
  std::map<std::string, Frontend*> frontends();

  struct Report : Snapshot {
    std::map<std::string, std::vector<Mirror::Status>> arrays{};
  };
  // The counters of an array or a stream volume are those of the whole volume, in place of this disk's.
  Report report();

 private:
  // The background thread has the layout and the front end, except while it is kServed.
  struct Attachment {
    enum class State : uint8_t { kOpening, kServed, kClosing };

    std::string name;
    std::unique_ptr<Layout> layout;
    std::unique_ptr<Frontend> frontend;
    Callbacks callbacks;
    std::vector<std::function<void()>> onDetached{};
    State state = State::kOpening;
    bool isAwake = false;
  };

  struct Answer {
    VolumeRequest* request;
    Attachment* attachment;
  };

  enum class Volumes : uint8_t { kReserved, kAll };

  // engine.cc: the loop
  Nanos nextWakeTime();
  std::span<const epoll_event> awaitEvents(Nanos until, bool mayPoll);
  void notice(std::span<const epoll_event> events);
  void awaken(Attachment& attachment);
  static bool isAmong(Volumes which, const Attachment& attachment);
  // Returns whether any answer is left for another batch.
  bool answerBatch(Volumes which);
  void answer(Volumes which);
  void refill(Volumes which);

  // attachments.cc: how volumes come and go
  // Nothing if the disk queue counts for it.
  static std::optional<Frontend::Counters> countersOf(const Attachment& attachment);
  void start(Attachment& attachment);
  void release(Attachment& attachment);
  void dispose(Attachment& attachment, std::function<void()> done);

  Purpose purpose_;
  bool maySpin_;
  // Ends first, since its jobs use all the rest.
  std::unique_ptr<Background> background_ = std::make_unique<Background>();
  DiskQueue disk_;
  Guests guests_{disk_, *background_};
  Poller poller_;
  Spin spin_;
  std::vector<std::unique_ptr<Transport>> transports_;

  std::map<std::string, Attachment> attachments_;
  // Those that may have something to do. A turn looks at no other, so idle volumes cost nothing.
  std::vector<Attachment*> awake_;
  std::vector<Attachment*> arrays_;
  // What countersOf() gave for volumes that have been detached, so that they go on after a pause.
  std::map<std::string, Frontend::Counters> earlierCounters_;
  std::vector<Answer> unanswered_;
  bool backgroundIsDue_ = false;
};

}  // namespace steadio
