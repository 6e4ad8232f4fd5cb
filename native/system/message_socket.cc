#include "message_socket.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <cstring>
#include <filesystem>

namespace steadio {
namespace {

constexpr size_t kMaxMessageBytes = 512;

Descriptor newSocket(int type = SOCK_SEQPACKET) {
  return Descriptor(checked(socket(AF_UNIX, type | SOCK_CLOEXEC, 0), "make a socket"));
}

// A socket address holds 107 bytes. Going through the folder's descriptor makes any path fit.
struct Address {
  explicit Address(const std::filesystem::path& path) : folder(Descriptor::open(path.parent_path(), O_PATH)) {
    address.sun_family = AF_UNIX;
    (folder.procPath() + "/" + path.filename().string()).copy(address.sun_path, sizeof address.sun_path - 1);
  }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address); }

  Descriptor folder;
  sockaddr_un address{};
};

struct Envelope {
  Envelope(void* text, size_t bytes) : part{text, bytes} {
    header.msg_iov = &part;
    header.msg_iovlen = 1;
    header.msg_control = control;
    header.msg_controllen = sizeof control;
  }

  iovec part;
  alignas(cmsghdr) char control[CMSG_SPACE(sizeof(int))]{};
  msghdr header{};
};

}  // namespace

Descriptor listenAt(const std::string& path) {
  Descriptor listener = newSocket();
  const Address address(path);
  unlink(path.c_str());
  checked(bind(listener.get(), address.get(), sizeof address.address), "bind the keeper's socket");
  checked(chmod(path.c_str(), 0600), "protect the keeper's socket");
  checked(listen(listener.get(), 16), "listen on the keeper's socket");
  return listener;
}

Descriptor connectTo(const std::string& path) {
  if (access(path.c_str(), F_OK) != 0 && errno == ENOENT) return {};
  Descriptor connection = newSocket();
  const Address address(path);
  if (TEMP_FAILURE_RETRY(connect(connection.get(), address.get(), sizeof address.address)) == 0) return connection;
  if (errno == ENOENT || errno == ECONNREFUSED) return {};
  throwErrno("connect to " + path);
}

Descriptor listenForAnyone(const std::string& path) {
  Descriptor listener = newSocket(SOCK_STREAM | SOCK_NONBLOCK);
  const std::string fresh = path + ".new";
  const Address address(fresh);
  unlink(fresh.c_str());
  checked(bind(listener.get(), address.get(), sizeof address.address), "bind a volume's socket");
  checked(chmod(fresh.c_str(), 0666), "open a volume's socket to all");
  checked(listen(listener.get(), SOMAXCONN), "listen on a volume's socket");
  checked(rename(fresh.c_str(), path.c_str()), "put a volume's socket in place");
  return listener;
}

Descriptor connectWithoutWaiting(const std::string& path) {
  Descriptor connection = newSocket(SOCK_STREAM | SOCK_NONBLOCK);
  const Address address(path);
  checked(connect(connection.get(), address.get(), sizeof address.address), "connect to the volume's socket");
  return connection;
}

bool peerIsSameUser(const Descriptor& socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  return getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid();
}

bool sendMessage(int socket, const std::string& text, int attachment) {
  Envelope envelope(const_cast<char*>(text.data()), text.size());
  if (attachment < 0) {
    envelope.header.msg_controllen = 0;
  } else {
    cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header);
    rights->cmsg_len = CMSG_LEN(sizeof attachment);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(rights), &attachment, sizeof attachment);
  }
  return TEMP_FAILURE_RETRY(sendmsg(socket, &envelope.header, MSG_NOSIGNAL)) >= 0;
}

std::optional<Message> receiveMessage(int socket) {
  char text[kMaxMessageBytes];
  Envelope envelope(text, sizeof text);
  // Exactly one descriptor's room: the kernel closes any further ones.
  envelope.header.msg_controllen = CMSG_LEN(sizeof(int));
  const ssize_t bytes = TEMP_FAILURE_RETRY(recvmsg(socket, &envelope.header, MSG_CMSG_CLOEXEC));
  if (bytes < 0) return std::nullopt;

  Message message{std::string(text, static_cast<size_t>(bytes)), {}};
  if (const cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header); rights && rights->cmsg_type == SCM_RIGHTS) {
    int fd = -1;
    std::memcpy(&fd, CMSG_DATA(rights), sizeof fd);
    message.attachment = Descriptor(fd);
  }
  if (bytes == 0 || (envelope.header.msg_flags & (MSG_TRUNC | MSG_CTRUNC)) != 0) return std::nullopt;
  return message;
}

}  // namespace steadio
