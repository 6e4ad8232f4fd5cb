#include "reception.h"

#include <sys/socket.h>

#include <csignal>
#include <thread>

#include "../../../streams/server/server.h"
#include "../../../system/message_socket.h"
#include "clients_ring.h"

namespace steadio {
namespace {

using streams::Command;
using streams::Refusal;

constexpr size_t kMostConnections = streams::Server::kMostSessions + 64;
// After each event, so that no pod can keep the engine busy with requests.
constexpr std::chrono::microseconds kRest{100};
constexpr std::chrono::milliseconds kRestWithoutDescriptors{100};

}  // namespace

class Reception::MappedRing final : public streams::Ring {
 public:
  MappedRing(const Descriptor& file, std::shared_ptr<Mailbox> chores)
      : Ring(mapClientsRing(file)), chores_(std::move(chores)) {}
  ~MappedRing() override {
    const auto unmap = [bytes = memory().size()](std::byte* start) { munmap(start, bytes); };
    chores_->post([mapping = std::shared_ptr<std::byte>(memory().data(), unmap)](Nanos) {});
  }

 private:
  std::shared_ptr<Mailbox> chores_;
};

// The engine's thread only sends and shuts down, which never wait. The socket is emptied before it can be closed there.
class Reception::Connection final : public streams::Client {
 public:
  Connection(Descriptor socket, bool isReadOnly) : socket(std::move(socket)), isReadOnly_(isReadOnly) {}

  bool isReadOnly() const override { return isReadOnly_; }
  void reply(const std::string& lines) override {
    awaitsReply = false;
    if (!send(lines + "\n")) drop("");
  }
  void wake() override { send("\n"); }
  void drop(const std::string& line) override {
    if (!line.empty()) send(line + "\n");
    shutdown(socket.get(), SHUT_RDWR);
  }
  void empty() {
    drop("");
    std::array<char, streams::kLongestLine> unread;
    while (recv(socket.get(), unread.data(), unread.size(), MSG_DONTWAIT) > 0) continue;
  }

  const Descriptor socket;
  std::atomic<bool> awaitsReply = false;
  // Of the line that is being read.
  std::string text;
  Descriptor attachment;

 private:
  bool send(const std::string& bytes) const {
    return ::send(socket.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL) ==
           static_cast<ssize_t>(bytes.size());
  }

  bool isReadOnly_;
};

Reception::Reception(const Descriptor& folder, Listener listener)
    : listener_(std::move(listener)),
      doors_{listenForAnyone(folder.procPath() + "/socket"), listenForAnyone(folder.procPath() + "/read-only/socket")} {
  for (size_t door = 0; door < doors_.size(); door++) poller_.add(doors_[door].get(), door);
  poller_.add(chores_->fd(), Poller::kNoTag, EPOLLET);
}

std::shared_ptr<Reception> Reception::start(const Descriptor& folder, Listener listener) {
  std::shared_ptr<Reception> reception(new Reception(folder, std::move(listener)));
  std::thread([reception] { reception->run(); }).detach();
  return reception;
}

void Reception::stop() {
  toEngine_.close();
  isStopped_ = true;
  chores_->post([](Nanos) {});
}

void Reception::run() {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  pthread_setname_np(pthread_self(), "steadio-streams");
  while (!isStopped_) {
    for (const epoll_event& event : poller_.wait(kNever, 0)) {
      const uint64_t tag = event.data.u64;
      if (tag < doors_.size()) accept(tag);
      const auto known = connections_.find(tag);
      if (known != connections_.end() && !read(known->second)) {
        const std::shared_ptr<Connection> connection = connections_.extract(known).mapped();
        poller_.remove(connection->socket.get());
        connection->attachment = {};
        connection->empty();
        toEngine_.post([this, connection](Nanos) { listener_.onLeft(*connection); });
      }
      std::this_thread::sleep_for(kRest);
    }
    chores_->deliver();
  }
  doors_ = {};
  for (const auto& [tag, connection] : connections_) connection->drop("");
  for (const auto& [tag, connection] : std::exchange(connections_, {})) {
    connection->attachment = {};
    connection->empty();
  }
  chores_->close();
}

void Reception::accept(size_t door) {
  Descriptor socket(accept4(doors_[door].get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
  if (!socket) return std::this_thread::sleep_for(kRestWithoutDescriptors);
  const auto connection = std::make_shared<Connection>(std::move(socket), door == 1);
  try {
    if (connections_.size() >= kMostConnections) throw std::length_error("the volume has too many connections");
    poller_.add(connection->socket.get(), ++lastTag_);
    connections_[lastTag_] = connection;
  } catch (const std::exception& error) {
    connection->drop(Refusal{"limit", error.what()}.line("failed"));
  }
}

bool Reception::read(const std::shared_ptr<Connection>& connection) {
  std::optional<Message> message = receiveMessage(connection->socket.get());
  if (!message) return false;
  if (message->attachment) connection->attachment = std::move(message->attachment);
  std::string& text = connection->text += message->text;
  size_t start = 0;
  for (size_t end = 0; (end = text.find('\n', start)) != std::string::npos; start = end + 1) {
    if (!takeLine(connection, std::string_view(text).substr(start, end - start))) return false;
  }
  text.erase(0, start);
  if (text.size() <= streams::kLongestLine) return true;
  connection->drop(Refusal{"invalid", "the line is too long"}.line("failed"));
  return false;
}

bool Reception::takeLine(const std::shared_ptr<Connection>& connection, std::string_view line) {
  if (line.empty()) {
    if (isKickPosted_.exchange(true)) return true;
    toEngine_.post([this](Nanos) {
      isKickPosted_ = false;
      listener_.onKick();
    });
    return true;
  }
  if (connection->awaitsReply.exchange(true)) {
    connection->drop(Refusal{"invalid", "a request came before the last was answered"}.line("failed"));
    return false;
  }
  try {
    const Descriptor file = std::exchange(connection->attachment, {});
    Command command = Command::parse(line);
    if (file) command.ring = std::make_shared<MappedRing>(file, chores_);
    toEngine_.post([this, connection, command](Nanos now) { listener_.onCommand(connection, command, now); });
  } catch (const Refusal& refusal) {
    connection->reply(refusal.line());
  }
  return true;
}

}  // namespace steadio
