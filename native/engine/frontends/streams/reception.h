#pragma once

#include <map>

#include "../../../streams/server/protocol.h"
#include "../../mailbox.h"
#include "../../poller.h"

namespace steadio {

// A thread that listens on a stream volume's sockets, and hands checked requests to the engine's.
//
// Reading from a pod can block: closing a descriptor that it has sent waits for as long as it likes. Mapping a ring and
// unmapping it take time too. So each volume has such a thread, and nobody ever waits for it.
class Reception : public std::enable_shared_from_this<Reception> {
 public:
  // Called by deliver().
  struct Listener {
    std::function<void(const std::shared_ptr<streams::Client>&, const streams::Command&, Nanos now)> onCommand;
    std::function<void(const streams::Client&)> onLeft;
    std::function<void()> onKick;
  };

  // Replaces `socket` and `read-only/socket` in the folder.
  static std::shared_ptr<Reception> start(const Descriptor& folder, Listener listener);

  // For the engine's thread.
  int fd() const { return toEngine_.fd(); }
  Nanos unreadSince() const { return toEngine_.unreadSince(); }
  void deliver() { toEngine_.deliver(); }
  // Closes every connection soon, and calls the listener no more.
  void stop();

 private:
  class Connection;
  class MappedRing;

  Reception(const Descriptor& folder, Listener listener);
  void run();
  void accept(size_t door);
  // Returns whether the connection stays.
  bool read(const std::shared_ptr<Connection>& connection);
  bool takeLine(const std::shared_ptr<Connection>& connection, std::string_view line);

  Listener listener_;
  Mailbox toEngine_;
  // For what the engine's thread must not do. Letters that come too late are dropped where they are posted.
  std::shared_ptr<Mailbox> chores_ = std::make_shared<Mailbox>();
  std::atomic<bool> isStopped_ = false;
  std::atomic<bool> isKickPosted_ = false;

  Poller poller_;
  // For writers, and for readers.
  std::array<Descriptor, 2> doors_;
  std::map<uint64_t, std::shared_ptr<Connection>> connections_;
  uint64_t lastTag_ = doors_.size();
};

}  // namespace steadio
