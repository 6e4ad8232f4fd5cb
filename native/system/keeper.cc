#include "keeper.h"

#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include <stdexcept>
#include <vector>

#include "message_socket.h"

namespace steadio {
namespace {

constexpr size_t kMaxHeld = 8192;
constexpr timeval kSendTimeout{.tv_sec = 5, .tv_usec = 0};

using Held = std::map<std::string, Descriptor>;

// A process that waits on a volume cannot die until the IO is answered, and keeps its container from restarting.
// The agent, which answers that IO, therefore has the keeper wait. The child closes everything else first, or it
// would hold open the very connection that it waits on.
void syncInChild(int client, int fd) {
  const std::string done = "ok";
  const std::string failed = "error the file system could not be written out";
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const int end = static_cast<int>(std::min<rlim_t>(limit.rlim_cur, 2 * kMaxHeld));
  const pid_t child = fork();
  if (child < 0) sendMessage(client, failed);
  if (child != 0) return;
  for (int other = 0; other < end; other++) {
    if (other != client && other != fd) close(other);
  }
  const bool synced = syncfs(fd) == 0;
  // Closed before the answer, which is the agent's cue to unmount.
  close(fd);
  sendMessage(client, synced ? done : failed);
  _exit(0);
}

// Returns whether the client is still there.
bool answer(int client, Held& held) {
  std::optional<Message> message = receiveMessage(client);
  if (!message) return false;
  const std::string& text = message->text;
  if (text.starts_with("put ") && message->attachment) {
    if (held.size() >= kMaxHeld) return sendMessage(client, "error the keeper is full");
    held[text.substr(4)] = std::move(message->attachment);
  } else if (text.starts_with("drop ")) {
    held.erase(text.substr(5));
  } else if (text == "list") {
    for (const auto& [name, descriptor] : held) {
      if (!sendMessage(client, "item " + name, descriptor.get())) return false;
    }
  } else if (text == "sync" && message->attachment) {
    syncInChild(client, message->attachment.get());
    return false;
  } else {
    return sendMessage(client, "error unknown request");
  }
  message.reset();
  return sendMessage(client, "ok");
}

bool call(const std::string& path, const std::string& request, int attachment = -1, Held* items = nullptr) {
  const Descriptor keeper = connectTo(path);
  if (!keeper) return false;
  if (!peerIsSameUser(keeper)) throwErrno("the keeper at " + path + " runs as another user", EPERM);
  if (!sendMessage(keeper.get(), request, attachment)) return false;
  while (std::optional<Message> reply = receiveMessage(keeper.get())) {
    if (reply->text == "ok") return true;
    if (!items || !reply->text.starts_with("item ")) throw std::runtime_error("the keeper answered: " + reply->text);
    (*items)[reply->text.substr(5)] = std::move(reply->attachment);
  }
  return false;
}

}  // namespace

void serveKeeper(const Descriptor& listener) {
  signal(SIGCHLD, SIG_IGN);
  Held held;
  std::vector<Descriptor> clients;
  for (;;) {
    std::vector<pollfd> watched{{.fd = listener.get(), .events = POLLIN, .revents = 0}};
    for (const Descriptor& client : clients) watched.push_back({.fd = client.get(), .events = POLLIN, .revents = 0});
    if (poll(watched.data(), watched.size(), -1) < 0) continue;

    for (size_t index = clients.size(); index > 0; index--) {
      if (watched[index].revents != 0 && !answer(watched[index].fd, held)) {
        clients.erase(clients.begin() + static_cast<ptrdiff_t>(index) - 1);
      }
    }
    if (watched[0].revents == 0) continue;
    Descriptor client(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!client || !peerIsSameUser(client)) continue;
    setsockopt(client.get(), SOL_SOCKET, SO_SNDTIMEO, &kSendTimeout, sizeof kSendTimeout);
    clients.push_back(std::move(client));
  }
}

bool putWithKeeper(const std::string& path, const std::string& name, int fd) { return call(path, "put " + name, fd); }
bool dropFromKeeper(const std::string& path, const std::string& name) { return call(path, "drop " + name); }
bool listKeeper(const std::string& path, Held& held) { return call(path, "list", -1, &held); }
bool syncByKeeper(const std::string& path, int fd) { return call(path, "sync", fd); }

}  // namespace steadio
