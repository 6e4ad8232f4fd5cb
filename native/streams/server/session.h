#pragma once

#include <algorithm>
#include <system_error>
#include <utility>

#include "../store/store.h"
#include "io.h"
#include "protocol.h"

namespace steadio::streams {

// The occasions on which a session may make a request.
enum class Turn : uint8_t {
  // As a period begins, for its admitted rate.
  kPeriod,
  // From what the others have left of the period's reservation.
  kSpare,
  kUnreserved,
};

// What a connection has open. It outlives the connection while requests are outstanding or data is left to write.
class Session {
 public:
  // So that a stream with no floor gets the disk's rate, and cannot fill its queue.
  static constexpr size_t kUnreservedDepth = 4;

  Session(Store& store, Io& io, std::shared_ptr<Client> client, Direction direction)
      : direction(direction), store_(store), io_(io), client_(std::move(client)) {}
  virtual ~Session() = default;

  // Looks at the ring, and tells the client what has become of its requests.
  virtual void update(Nanos now) = 0;
  virtual void roundBegan(Nanos) {}
  // Makes one request, if it has one for such a turn.
  virtual bool send(Turn turn, const Lane& lane, Nanos now) = 0;
  virtual Nanos wakeTime() const { return kNever; }
  virtual bool isOver() const { return !client_ && outstanding_ == 0; }

  const Client* client() const { return client_.get(); }
  uint64_t ringBytes() const { return ring_ ? ring_->memory().size() : 0; }
  // The connection has closed.
  virtual void leave() { client_.reset(); }
  // The store is gone, so nothing more is done for it.
  void abandon(const std::string& lastLine) {
    if (client_) std::exchange(client_, nullptr)->drop(lastLine);
  }
  // The requests a second that its rate comes to.
  double demand() const { return static_cast<double>(rate) / static_cast<double>(unit); }
  // Its ring was made for the period of its time.
  bool hasRoomForPeriod() const { return !ring_ || ringBytes() >= 3 * bytesPerPeriod(); }
  void setHasFloor(bool has) {
    hasFloor = has;
    if (ring_ && client_ && (*ring_)[Ring::kHasFloor].exchange(has) != uint64_t{has}) wake();
  }

  const Direction direction;
  // In bytes a second. 0: it is best effort.
  uint64_t rate = 0;
  // The size of its requests.
  uint64_t unit = kPageBytes;
  // The Pacer's: the period, whether the reservation covers its rate, and when its next request is due.
  Nanos period = 0;
  bool hasFloor = false;
  Nanos due = 0;
  // The size of the request that it made last.
  uint64_t lastSentBytes = 0;

 protected:
  uint64_t bytesPerPeriod() const {
    return static_cast<uint64_t>(static_cast<double>(rate) * static_cast<double>(period) / kSecond);
  }
  void submit(Io::Job job, const Lane& lane, Nanos now) {
    outstanding_++;
    lastSentBytes = job.streamBytes;
    job.done = [this, ring = ring_, done = std::move(job.done)](int error, Nanos end) {
      outstanding_--;
      done(error, end);
    };
    io_.submit(std::move(job), lane, now);
  }
  void wake() {
    if (client_ && (*ring_)[Ring::kWantsWake].exchange(0) != 0) client_->wake();
  }
  void reply(const std::string& line) {
    if (client_) client_->reply(line);
  }
  void dropClient(const Refusal& why) {
    if (client_) client_->drop(why.line("failed"));
    leave();
  }

  Store& store_;
  Io& io_;
  std::shared_ptr<Client> client_;
  std::shared_ptr<Ring> ring_;
  size_t outstanding_ = 0;
};

inline Refusal diskFailure(int error) {
  return {"io", "the disk has failed a request: " + std::generic_category().message(error)};
}

}  // namespace steadio::streams
