#include "server.h"

#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include <algorithm>
#include <charconv>

#include "../system/file_system_growth.h"
#include "../system/fuse_mount.h"
#include "../system/keeper.h"
#include "../system/message_socket.h"
#include "../system/ublk_device.h"
#include "ublk_tokens.h"

namespace steadio {
namespace {

// Two for each volume.
constexpr size_t kMaxHeld = 16384;
constexpr size_t kErrnoDigits = 4;
constexpr timeval kSendTimeout{.tv_sec = 5, .tv_usec = 0};

using Held = std::map<std::string, Descriptor>;

void closeAllBut(const std::vector<int>& kept) {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const int end = static_cast<int>(std::min<rlim_t>(limit.rlim_cur, 2 * kMaxHeld));
  for (int fd = 0; fd < end; fd++) {
    if (std::ranges::find(kept, fd) == kept.end()) close(fd);
  }
}

std::string ublkVerdict() {
  try {
    ublkAbilities();
    return "ok";
  } catch (const std::system_error& error) {
    return "errno " + std::to_string(error.code().value());
  }
}

// A process that waits on a volume cannot die until the IO is answered, and keeps its container from restarting.
// The agent, which answers that IO, therefore has the keeper wait. The child closes everything else first, or it
// would hold open the very connection that it waits on. `work` returns 0 or an errno.
template <typename Work>
void answerFromChild(int client, int fd, Work work) {
  const std::string done = "ok";
  std::string failed = "errno " + std::string(kErrnoDigits, ' ');
  const auto fail = [&](int error) {
    std::to_chars(failed.data() + failed.size() - kErrnoDigits, failed.data() + failed.size(), error);
    sendMessage(client, failed);
  };
  const pid_t child = fork();
  if (child < 0) fail(errno);
  if (child != 0) return;
  closeAllBut({client, fd});
  int error = work();
  if (error == 0 && syncfs(fd) != 0) error = errno;
  // Closed before the answer, which is the agent's cue to unmount.
  close(fd);
  if (error == 0) sendMessage(client, done);
  if (error != 0) fail(error);
  _exit(0);
}

// Returns whether the client is still there.
bool answer(int client, Held& held) {
  std::optional<Message> message = receiveMessage(client);
  if (!message) return false;
  const std::string& text = message->text;
  const int fd = message->attachment.get();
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
    answerFromChild(client, fd, [] { return 0; });
    return false;
  } else if (text.starts_with("grow ") && message->attachment) {
    const uint64_t bytes = std::strtoull(text.c_str() + 5, nullptr, 10);
    answerFromChild(client, fd, [&] { return growDeviceOrFileSystem(fd, bytes); });
    return false;
  } else if (text.starts_with("write ") && message->attachment) {
    const std::string_view value = std::string_view(text).substr(6);
    answerFromChild(client, fd, [&] { return write(fd, value.data(), value.size()) < 0 ? errno : 0; });
    return false;
  } else if (text == "ublk") {
    return sendMessage(client, ublkVerdict());
  } else {
    return sendMessage(client, kUnknownRequest);
  }
  message.reset();
  return sendMessage(client, "ok");
}

}  // namespace

void KeeperServer::serve(std::chrono::milliseconds timeout, int wake) {
  std::vector<pollfd> watched;
  const auto watch = [&](int fd) { watched.push_back({.fd = fd, .events = POLLIN, .revents = 0}); };
  for (const Descriptor& client : clients_) watch(client.get());
  watch(wake);
  watch(listener_.get());
  if (poll(watched.data(), watched.size(), static_cast<int>(timeout.count())) <= 0) return;

  for (size_t index = clients_.size(); index-- > 0;) {
    if (watched[index].revents != 0 && !answer(watched[index].fd, held_)) {
      clients_.erase(clients_.begin() + static_cast<ptrdiff_t>(index));
    }
  }
  if (watched.back().revents == 0) return;
  Descriptor client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
  if (!client || !peerIsSameUser(client)) return;
  setsockopt(client.get(), SOL_SOCKET, SO_SNDTIMEO, &kSendTimeout, sizeof kSendTimeout);
  clients_.push_back(std::move(client));
}

bool KeeperServer::holdsLiveConnection() const {
  return std::any_of(held_.begin(), held_.end(), [](const Held::value_type& item) {
    return item.first.starts_with("ublk/") ||
           (item.first.starts_with("fuse/") && !fuseConnectionEnded(item.second.get()));
  });
}

void KeeperServer::removeOrphansIn(const std::string& folder) const {
  const std::vector<Orphan> orphans =
      findOrphans(folder, [&](uint64_t key) { return held_.contains("ublk/" + std::to_string(key)); });
  if (orphans.empty() || fork() != 0) return;
  std::vector<int> kept{STDERR_FILENO};
  for (const Orphan& orphan : orphans) kept.push_back(orphan.token.get());
  closeAllBut(kept);
  _exit(removeOrphans(folder, orphans) ? 0 : 1);
}

}  // namespace steadio
