#pragma once

#include "../store/loader.h"
#include "committer.h"
#include "lookup.h"
#include "pacer.h"
#include "player.h"
#include "recorder.h"

namespace steadio::streams {

// Serves one stream volume: it opens the store, answers clients, and commits. It makes no system call and reads no
// clock, so the engine, the simulator and the fuzzer run the same one.
class Server {
 public:
  static constexpr size_t kMostSessions = 256;

  struct Spec {
    // Set if the volume may be formatted.
    std::optional<StoreId> blank{};
    // Whether clients of an earlier engine may come back.
    bool isResumed = false;
    std::array<StreamPolicy, 2> policy{};
  };

  struct Status {
    struct Way {
      size_t streams = 0;
      // Those that were admitted, and that the reservation no longer covers.
      size_t withoutFloor = 0;
      uint64_t admittedRate = 0;
      // Streams with a rate that have come back from an earlier engine.
      uint64_t resumed = 0;
      Nanos overdueTime = 0;
    };

    // Why the store cannot be opened, if it cannot.
    std::string problem{};
    uint64_t totalBytes = 0;
    uint64_t freeBytes = 0;
    size_t recordings = 0;
    std::array<Way, 2> ways{};
  };

  // Is given the problem, or an empty string.
  using Then = std::function<void(const std::string&)>;

  Server(RequestSink& volume, const Spec& spec, Nanos now);

  void setPolicy(const std::array<StreamPolicy, 2>& policy, Nanos now);
  // The wall clock less the engine's.
  void setWallOffset(Nanos offset);

  void handle(const std::shared_ptr<Client>& client, const Command& command, Nanos now);
  void leave(const Client& client);
  // A client has asked for a look at its ring.
  void kick() { wakeTime_ = 0; }
  void retire(VolumeRequest& request, Nanos now);
  // Call it at wakeTime(), which any other call may bring forward.
  void run(Nanos now);
  Nanos wakeTime() const { return wakeTime_; }

  // When the store is open, and all that recorders have published by now is durable.
  void whenDurable(Then then);
  // It makes no more requests. Its clients must be sent away: they keep what is not durable, for the next engine.
  void close();
  bool isIdle() const { return io_.isIdle(); }

  Io& io() { return io_; }
  const Io& io() const { return io_; }
  // Null unless it is open.
  Store* store() { return isOpen_ ? store_.get() : nullptr; }
  Status status(Nanos now) const;

 private:
  struct Waiter {
    uint64_t commit;
    std::vector<std::pair<const Recorder*, uint64_t>> offsets;
    Then then;
  };

  // A sync with a deadline, from its acceptance until its commit has ended.
  struct UrgentSync {
    Recorder* recorder;
    Lane lane;
    bool isCommitting = false;
  };

  // server.cc
  void open(Nanos now);
  void shut(const std::string& problem, Nanos retryAt);
  void serve(Nanos now);
  void forgetAbsentWriters();
  void retain(Nanos now);
  void commit(Nanos now);
  void tellWaiters();
  void removeEndedSessions();
  Millis wallTime(Nanos now) const { return (now + wallOffset_) / kMillisecond; }

  // requests.cc. Each replies or throws a Refusal.
  void dispatch(const std::shared_ptr<Client>& client, const Command& command, Nanos now);
  void record(const std::shared_ptr<Client>& client, const Command& command, Nanos now);
  void play(const std::shared_ptr<Client>& client, const Command& command, Nanos now);
  void read(const std::shared_ptr<Client>& client, const Command& command, Nanos now);
  void changeRate(Client& client, const Command& command, Nanos now);
  void sync(Client& client, const Command& command, Nanos now);
  void list(Client& client, const Command& command);
  void change(const std::shared_ptr<Client>& client, const Command& command);
  void checkOpening(const Client& client, const Command& command, Direction direction, uint64_t unit, Nanos now) const;
  void checkRing(const Command& command, uint64_t leastBytes, uint64_t goodBytes, const Session* replaced) const;
  Ticket accept(std::span<const Step> steps, Direction direction, Nanos deadline, Nanos now);
  Recording& named(const Command& command);
  Session* sessionOf(const Client& client) const;
  template <typename Kind>
  Kind& opened(const Client& client) const;
  Session& add(std::unique_ptr<Session> session, Nanos now);

  Spec spec_;
  Io io_;
  Committer committer_{io_};
  std::array<Pacer, 2> pacers_{Pacer(io_, kReading), Pacer(io_, kWriting)};
  Nanos wallOffset_ = 0;
  Nanos wakeTime_ = 0;

  std::unique_ptr<Loader> loader_;
  // Whether the read that it wanted has succeeded.
  std::optional<bool> lastRead_;
  std::unique_ptr<Store> store_;
  bool isOpen_ = false;
  bool isClosed_ = false;
  std::string problem_;
  Nanos retryAt_ = 0;
  // After a restart, the reservation is kept for the streams that had it, and then recordings for their writers.
  Nanos resumingUntil_ = 0;
  Nanos writersExpectedUntil_ = kNever;

  // They end before the store.
  std::vector<std::unique_ptr<Session>> sessions_;
  std::vector<Recorder*> recorders_;
  std::array<uint64_t, 2> resumed_{};
  std::optional<UrgentSync> urgentSync_;
  std::vector<Waiter> waiters_;
  std::vector<Then> awaitingOpen_;
  Nanos nextRetention_ = 0;
  Nanos lastCommit_ = 0;
};

}  // namespace steadio::streams
